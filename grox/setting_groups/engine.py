"""The engine processes and their queues."""

import os
from typing import Literal

from pydantic import BaseModel

from grox.setting_groups.fields import about


class EngineSettings(BaseModel):
    engines: int = about(min(2, os.cpu_count() or 1), "most engine processes", ge=1, le=256)
    batch_size: int = about(256, "most posts in a batch", ge=1, le=4096)
    queue_size: int = about(4096, "most posts in flight, not counting those that wait for media", ge=1)
    hang_timeout: float = about(60, "seconds of silence after which a process counts as hung", gt=0)
    log_level: Literal["debug", "info", "warning", "error"] = about("info", "lowest level logged")
