"""What the dispatcher and an engine send each other. Light to import: the dispatcher loads no model."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from pydantic import TypeAdapter

from grox.labels import Verdict
from grox.post import Post, Record

_POSTS = TypeAdapter(list[Post])

# A post with media that is to be stored comes twice: at once for its `text`, and later, alone, for its
# `media`. With `whole`, everything is judged in one go.
Stage = Literal["whole", "text", "media"]


class Request(NamedTuple):
    """A batch. Posts cross as one JSON array, which is several times quicker than pickling them."""

    posts: bytes
    # The records that are not posts, such as deletions, by their place in the batch.
    others: dict[int, Record]
    keep: bool
    # When each record arrived, in seconds since 1970. None for a file's, which goes by its dates.
    arrived: Sequence[float | None]
    stage: Stage = "whole"
    # True for stored posts that are judged anew, and did not arrive again.
    again: bool = False
    # Set for a post that was given up on: it is stored as unjudged, for this cause, and no plan is run.
    failed: str | None = None

    @classmethod
    def of(
        cls,
        records: Sequence[Record],
        *,
        keep: bool,
        arrived: Sequence[float | None] | None = None,
        stage: Stage = "whole",
        again: bool = False,
    ) -> "Request":
        others: dict[int, Record] = {at: r for at, r in enumerate(records) if not isinstance(r, Post)}
        posts = _POSTS.dump_json([r for r in records if isinstance(r, Post)], exclude_unset=True)
        return cls(posts, others, keep, arrived or [None] * len(records), stage, again)

    def records(self) -> list[Record]:
        records: list[Record] = list(_POSTS.validate_json(self.posts))
        for at, record in self.others.items():
            records.insert(at, record)
        return records


class Outcome(NamedTuple):
    """The result for one record, which is stored by the time anyone sees it.

    `annotation` is JSON. `reply` is the JSON for the reply-scores topic. `failure` names what failed for this
    post after its bounded attempts; the annotation is then whatever could be judged.
    """

    id: str
    annotation: bytes
    verdict: Verdict
    tier: str | None = None
    categories: tuple[str, ...] = ()
    reply: bytes | None = None
    spam_bucket: str | None = None
    failure: str | None = None
    cautions: tuple[str, ...] = ()


# (plan, task, seconds, posts, failures)
TaskMeasure = tuple[str, str, float, int, int]
