"""The bodies of the HTTP API, shared by the server and the client, and the limits on them."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, SkipValidation, model_validator

from grox.annotation import Annotation, Category
from grox.blending.items import DropReason, Risk
from grox.labels import LABEL_PATTERN, Verdict
from grox.post import Deletion, Id, Post, Text, Time
from grox.topics import MAX_TOPICS, Topic
from grox.visibility import Visibility

MAX_BODY_BYTES = 16 * 1024 * 1024
MAX_POSTS = 1000
MAX_CANDIDATES = 10_000
MAX_FEED_POSTS = 2000
MAX_ADS = 200
MAX_BLOCKED = 10_000
MAX_BLOCKED_IN_ALL = 200_000

Name = Annotated[str, Field(max_length=200, pattern=r"\S")]
Reason = Annotated[str, Field(max_length=2000, pattern=r"\S", description="Why")]
Revision = Annotated[int, Field(ge=0, lt=2**53, description="Answer 409 unless the post is at this revision")]


class Strict(BaseModel):
    """A misspelt field is refused: ignoring `blocked_keyword` or `is_minor` would quietly lift a control."""

    model_config = ConfigDict(extra="forbid")


def example(**fields: Any) -> ConfigDict:
    """A model's configuration that shows `fields` as its example in the schema."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Problem(BaseModel):
    code: int
    message: str
    id: str | None = Field(default=None, description="With 404, the post that is missing")


class Failure(BaseModel):
    error: Problem


class CandidateBody(BaseModel):
    """Other fields are ignored, so a feed can send its own records."""

    id: Id
    quoted_id: Id | None = None
    repost_of: Id | None = None
    created_at: Time | None = None


class ViewerBody(Strict):
    minor: bool = False
    show_sensitive: bool = False


class HydrateRequest(Strict):
    model_config = example(candidates=[{"id": "7"}], viewer={"minor": False})

    candidates: list[CandidateBody] = Field(max_length=MAX_CANDIDATES, fail_fast=True)
    viewer: ViewerBody | None = None


class HydratedBody(BaseModel):
    id: str
    verdict: Verdict
    labels: tuple[str, ...]
    visibility: Visibility


class HydrateResponse(BaseModel):
    candidates: list[HydratedBody]


class FeedPost(CandidateBody):
    """A missing verdict is hydrated. A missing text or author comes from the store if an ad needs it."""

    author_id: Id | None = None
    score: float = Field(default=0, allow_inf_nan=False)
    verdict: Verdict | None = None
    text: Text | None = None


class AdBody(Strict):
    id: Id
    insert_position: int = Field(default=0, ge=-(10**6), le=10**6)
    risk: Risk = "unknown"
    blocked_authors: list[Id] = Field(default=[], max_length=MAX_BLOCKED, fail_fast=True)
    blocked_keywords: list[Annotated[str, Field(max_length=200)]] = Field(
        default=[], max_length=MAX_BLOCKED, fail_fast=True
    )


class BlendRequest(Strict):
    model_config = example(
        posts=[{"id": str(number), "verdict": "safe"} for number in range(1, 6)],
        ads=[{"id": "a1", "insert_position": 2}],
    )

    posts: list[FeedPost] = Field(max_length=MAX_FEED_POSTS, fail_fast=True)
    ads: list[AdBody] = Field(default=[], max_length=MAX_ADS, fail_fast=True)
    blender: Literal["safe_gap", "partition_organic"] = "safe_gap"
    result_size: int = Field(default=50, ge=0, le=10**6)

    @model_validator(mode="after")
    def _few_enough_keywords(self) -> Self:
        if (total := sum(len(ad.blocked_keywords) for ad in self.ads)) > MAX_BLOCKED_IN_ALL:
            raise ValueError(f"The ads block {total:,} keywords in all; the limit is {MAX_BLOCKED_IN_ALL:,}")
        return self


class FeedItemBody(BaseModel):
    """A post has the `verdict` that was used; an ad has the `reason` why it stands there."""

    id: str
    kind: Literal["post", "ad"]
    position: int
    verdict: Verdict | None = None
    reason: str | None = None


class DroppedBody(BaseModel):
    id: str
    reason: DropReason


class BlendResponse(BaseModel):
    feed: list[FeedItemBody]
    dropped: list[DroppedBody]
    counts: dict[str, dict[str, int]]


class PostsRequest(Strict):
    model_config = example(posts=[{"id": "7", "text": "The library stays open late on Thursdays."}])

    # Items are read one by one later, so that a bad one costs no other. The type is for the schema.
    posts: list[SkipValidation[Post | Deletion | dict[str, Any]]] = Field(
        max_length=MAX_POSTS, description="Posts, deletions, or single records of X, Bluesky or Mastodon"
    )


class SkippedItem(BaseModel):
    position: int
    kind: str


class RefusedItem(BaseModel):
    position: int
    cause: str


class PostsResponse(BaseModel):
    annotations: list[Annotation]
    skipped: list[SkippedItem] = []


class PostsRefused(Failure):
    """The items that are not in `refused` were judged and stored all the same."""

    refused: list[RefusedItem] = []
    annotations: list[Annotation] = []
    skipped: list[SkippedItem] = []


class Embedding(BaseModel):
    id: str
    embedding: list[float]


class RankedReply(BaseModel):
    id: str
    reply_score: float


class Replies(BaseModel):
    replies: list[RankedReply]


class TopicList(Strict):
    model_config = example(topics=[{"name": "gardening", "description": "plants, seeds and allotments"}])

    topics: list[Topic] = Field(max_length=MAX_TOPICS, fail_fast=True)


class Decision(Strict):
    """What a moderator decides: a `verdict`, or `remove`, which implies `medium_risk`."""

    verdict: Verdict = Field(default="medium_risk", description="Required, unless `remove` is true")
    remove: bool = Field(default=False, description="Drop the post for everyone")
    category: Category | None = Field(default=None, description="What is wrong; only with medium_risk")
    by: Name | None = Field(default=None, description="Who decided; required, unless the key has a name")
    reason: Reason

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not (self.remove or "verdict" in self.model_fields_set):
            raise ValueError("A decision needs a verdict, or remove: true")
        if self.category and self.verdict != "medium_risk":
            raise ValueError(f"A category names a violation, so it goes with medium_risk, not {self.verdict}")
        if self.remove and self.verdict != "medium_risk":
            raise ValueError(f"A removed post is medium_risk, not {self.verdict}; leave the verdict out")
        return self


class OverrideRequest(Decision):
    model_config = example(verdict="medium_risk", category="spam", by="ann", reason="Sells followers")

    if_revision: Revision | None = None
    if_text: Text | None = Field(default=None, description="Answer 409 if the post's text is no longer this")


class OverrideList(BaseModel):
    annotations: list[Annotation]


class LabelsRequest(Strict):
    model_config = example(source="community_notes", labels=["NSFA_COMMUNITY_NOTE"])

    source: str = Field(pattern=r"^[A-Za-z0-9_.-]{1,64}$")
    labels: list[Annotated[str, Field(pattern=LABEL_PATTERN)]] = Field(
        max_length=50, description="All that the source says of the post; empty withdraws its labels"
    )
