"""The settings that the media processes get. A `Settings` would make each of them import pydantic."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from grox.settings import Settings


class MediaOptions(NamedTuple):
    """Each field is the setting of that name. `keeps_pictures` is for a language model that looks at them."""

    log_level: str
    media_dir: Path | None
    media_allow: tuple[str, ...]
    media_max_bytes: int
    media_max_seconds: float
    media_fetch_timeout: float
    media_timeout: float
    image_model: str | None
    image_classes: tuple[str, ...]
    asr_model: str
    keeps_pictures: bool

    @classmethod
    def of(cls, settings: "Settings") -> "MediaOptions":
        """The options for these settings."""
        same = {name: getattr(settings, name) for name in cls._fields if name != "keeps_pictures"}
        return cls(**same, keeps_pictures=bool(settings.llm_url and settings.llm_vision))
