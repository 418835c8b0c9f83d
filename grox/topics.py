"""A topic that posts are tagged with."""

from pydantic import BaseModel, ConfigDict, Field

MAX_TOPICS = 500


class Topic(BaseModel):
    """A subject that top-level posts are tagged with when their meaning is near its name and description.

    It needs no training. Immutable; an empty name or an oversized field raises pydantic's ValidationError.
    """

    model_config = ConfigDict(frozen=True, str_strip_whitespace=True)

    name: str = Field(min_length=1, max_length=100)
    description: str = Field(default="", max_length=2000)
