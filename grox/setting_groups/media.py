"""Pictures, video and speech."""

from pathlib import Path

from pydantic import BaseModel

from grox.setting_groups.fields import Names, about


class MediaSettings(BaseModel):
    media: bool = about(True, "fetch and read images, video and audio")
    media_dir: Path | None = about(None, "the only folder from which local media is read")
    media_allow: Names = about((), "private hosts or networks that media may be fetched from")
    media_max_bytes: int = about(100 * 1024 * 1024, "largest media file", gt=0)
    media_max_seconds: float = about(300, "seconds of a recording that are judged", gt=0)
    media_fetch_timeout: float = about(20, "seconds to fetch one file", gt=0)
    media_timeout: float = about(300, "seconds to read one file", gt=0)
    media_readers: int | None = about(
        None, "most picture processes; default: the cores, up to 4", ge=1, le=16
    )
    media_backlog: int = about(250_000, "most posts that wait for their media to be read", ge=1)
    image_model: str | None = about(None, "image-safety model: a hub repository, folder or ONNX file")
    image_classes: Names = about((), "what the image model's classes mean, each as CLASS=SCORE")
    asr_model: str = about("openai/whisper-base", "Whisper or faster-whisper repository or folder")
