"""The bodies of `POST /v1/feed` and `POST /v1/events`, shared by the server and the client."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, model_validator

from grox.events import Event
from grox.labels import Verdict
from grox.post import Id, Time
from grox.visibility import Visibility
from grox.wire import MAX_ADS, MAX_BLOCKED_IN_ALL, AdBody, DroppedBody, Failure, RefusedItem

MAX_EVENTS = 10_000
MAX_FEED_SIZE = 1000
MAX_SEEN_IDS = 10_000
MAX_MUTED_KEYWORDS = 1000
MAX_CHOICES = 100

_Words = Annotated[str, Field(max_length=200)]


class FeedViewer(BaseModel):
    """Who the feed is for. An empty `languages` allows all of them."""

    # A misspelt field is refused: ignoring `muted_keyword` would quietly lift a control.
    model_config = ConfigDict(extra="forbid")

    id: Id
    minor: bool = False
    show_sensitive: bool = False
    muted_keywords: list[_Words] = Field(default=[], max_length=MAX_MUTED_KEYWORDS, fail_fast=True)
    languages: list[_Words] = Field(default=[], max_length=MAX_CHOICES, fail_fast=True)


class FeedRequest(BaseModel):
    """A request for one page of a viewer's feed."""

    model_config = ConfigDict(extra="forbid", json_schema_extra={"examples": [{"viewer": {"id": "u1"}}]})

    viewer: FeedViewer
    size: int = Field(default=35, ge=0, le=MAX_FEED_SIZE, description="Posts on the page; ads are extra")
    in_network_only: bool = False
    topics: list[_Words] = Field(default=[], max_length=MAX_CHOICES, fail_fast=True)
    seen_ids: list[Id] = Field(default=[], max_length=MAX_SEEN_IDS, fail_fast=True)
    ads: list[AdBody] = Field(default=[], max_length=MAX_ADS, fail_fast=True)
    blender: Literal["safe_gap", "partition_organic"] = "safe_gap"
    at: Time | None = Field(default=None, description="Stands in for now")
    record: bool = Field(default=True, description="Remember what was served; needs the full key")

    @model_validator(mode="after")
    def _few_enough_keywords(self) -> Self:
        if sum(len(ad.blocked_keywords) for ad in self.ads) > MAX_BLOCKED_IN_ALL:
            raise ValueError(f"The ads may block {MAX_BLOCKED_IN_ALL:,} keywords in all")
        return self


class FeedEntry(BaseModel):
    """A post or an ad. `reason` says why it is there; an ad has no score, source, verdict or visibility."""

    id: str
    kind: Literal["post", "ad"]
    position: int
    score: float | None = None
    source: str | None = None
    verdict: Verdict | None = None
    visibility: Visibility | None = None
    reason: str | None = None


class FeedCounts(BaseModel):
    """What each source found and each filter removed, and the stages that failed and were skipped."""

    sources: dict[str, int]
    filters: dict[str, int]
    failed: list[str] = []


class FeedPage(BaseModel):
    """One page of a feed. Every ad offered is in `feed` or in `dropped`."""

    feed: list[FeedEntry]
    counts: FeedCounts
    dropped: list[DroppedBody] = []


class EventsRequest(BaseModel):
    """Events to store."""

    model_config = ConfigDict(
        extra="forbid",
        json_schema_extra={"examples": [{"events": [{"user": "u1", "action": "follow", "author": "u2"}]}]},
    )

    # Items are read one by one later, so that a bad one costs no other. The type is for the schema.
    events: list[SkipValidation[Event | dict[str, Any]]] = Field(max_length=MAX_EVENTS)


class EventsResponse(BaseModel):
    """How many events are stored, repeats included."""

    accepted: int


class EventsRefused(Failure):
    """The events that are not in `refused` were stored all the same."""

    refused: list[RefusedItem] = Field(default=[])
    accepted: int = 0
