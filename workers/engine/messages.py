"""What the dispatcher and an engine send each other. Light to import: the dispatcher loads no model."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic import TypeAdapter

from grox.labels import Verdict
from grox.post import Deletion, Post, Record

_POSTS = TypeAdapter(list[Post])


class Request(NamedTuple):
    """A batch. Posts cross as one JSON array, which is several times quicker than pickling them."""

    posts: bytes
    deletions: dict[int, str]
    keep: bool
    # Set for a post that was given up on: it is stored as unjudged, for this cause, and no plan is run.
    failed: str | None = None

    @classmethod
    def of(cls, records: Sequence[Record], *, keep: bool) -> "Request":
        deletions = {at: record.id for at, record in enumerate(records) if isinstance(record, Deletion)}
        posts = [record for record in records if isinstance(record, Post)]
        return cls(_POSTS.dump_json(posts, exclude_unset=True), deletions, keep)

    def records(self) -> list[Record]:
        records: list[Record] = list(_POSTS.validate_json(self.posts))
        for at, post_id in self.deletions.items():
            records.insert(at, Deletion(id=post_id))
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
