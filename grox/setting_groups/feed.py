"""The For You feed."""

from pathlib import Path

from pydantic import BaseModel

from grox.setting_groups.fields import about


class FeedSettings(BaseModel):
    feed: bool = about(False, "keep what the For You feed needs, and serve it")
    feed_model: Path | None = about(None, "model folder written by `grox feed train`")
    feed_max_age_hours: float = about(48, "age of the oldest post in a feed", gt=0)
    feed_policy: Path | None = about(None, "TOML file of weights and factors, laid over the default ones")
    feed_pipeline: str | None = about(None, "module:function that returns a pipeline of your own")
