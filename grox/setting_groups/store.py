"""Where labels are stored, and for how long."""

import os
from pathlib import Path

from pydantic import BaseModel, Field, field_validator

from grox.setting_groups.fields import about

_SCHEMES = ("redis://", "rediss://", "redis+sentinel://", "rediss+sentinel://", "unix://")


def _default_data_dir() -> Path:
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share") / "grox"


class StoreSettings(BaseModel):
    redis_url: str | None = Field(None, description="Redis address; unset: the embedded server", repr=False)
    redis_cluster: bool = about(False, "the address is a node of a Redis Cluster")
    data_dir: Path = Field(default_factory=_default_data_dir, description="folder of the embedded server")
    retention_days: float = about(30, "days that a post is kept; 0 keeps it for ever", ge=0, le=36500)

    @field_validator("redis_url")
    @classmethod
    def _known_scheme(cls, url: str | None) -> str | None:
        if url is not None and not url.startswith(_SCHEMES):
            raise ValueError(f"must start with {', '.join(_SCHEMES[:-1])} or {_SCHEMES[-1]}")
        return url
