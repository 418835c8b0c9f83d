"""What reading a media file gives. Each of `problems` names a part that was not read, for a moderator."""

from dataclasses import dataclass, field

MOST_PICTURES = 4


@dataclass(frozen=True, slots=True, kw_only=True)
class Seen:
    """What a file shows."""

    frames: int = 0
    text: str = ""
    # The addresses in its QR codes. A code that holds anything else is part of `text`.
    links: tuple[str, ...] = ()
    # PDQ hashes of the frames in every orientation, 32 bytes each.
    hashes: bytes = b""
    # The image-safety model's highest scores; empty without one.
    scores: dict[str, float] = field(default_factory=dict)
    pictures: tuple[bytes, ...] = ()
    has_sound: bool = False
    problems: tuple[str, ...] = ()
    # False when another try might read more.
    final: bool = True


@dataclass(frozen=True, slots=True, kw_only=True)
class Heard:
    """What is said in a file."""

    text: str = ""
    # All of it in English, where some was in another language.
    translation: str | None = None
    problems: tuple[str, ...] = ()
    final: bool = True


@dataclass(frozen=True, slots=True)
class Content:
    """All that was read of one file."""

    seen: Seen = field(default_factory=Seen)
    heard: Heard = field(default_factory=Heard)
    # Its name in the store, if it is to be shared with other workers.
    key: str = ""
