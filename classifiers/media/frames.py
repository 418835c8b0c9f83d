"""What pictures and videos share: the limits on frames, and the choice among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from PIL import Image

from grox.errors import InputError

MAX_PIXELS = 64_000_000
MOST_FRAMES = 60
MOVING_PIXELS = 600_000
_LONGEST_SIDE = 8192

_T = TypeVar("_T")


@dataclass
class Decoded:
    """`frames` are upright, RGB and of bounded size. `problems` name what was left out."""

    frames: list[Image.Image] = field(default_factory=list)
    has_sound: bool = False
    problems: list[str] = field(default_factory=list)


def too_many_pixels() -> InputError:
    return InputError(f"It has more than {MAX_PIXELS:,} pixels.")


def fitted(width: int, height: int, pixels: int) -> tuple[int, int]:
    """The size to read a frame at. Raises InputError for one past the pixel cap."""
    if width * height > MAX_PIXELS:
        raise too_many_pixels()
    scale = min(1, (pixels / (width * height)) ** 0.5, _LONGEST_SIDE / max(width, height))
    return max(1, round(width * scale)), max(1, round(height * scale))


def spread(items: Sequence[_T], most: int) -> list[_T]:
    """At most `most` items, evenly spaced from the first to the last."""
    if len(items) <= most:
        return list(items)
    return [items[step * (len(items) - 1) // max(most - 1, 1)] for step in range(most)]
