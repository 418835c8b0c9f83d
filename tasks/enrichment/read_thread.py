"""Finds what the parent and root of each reply are about, once for all the replies that share them."""

from collections.abc import Sequence

from classifiers.text.models import TextModels
from grox.post import PostRef
from tasks.context import TaskContext
from tasks.recent_readings import RecentReadings
from tasks.task import Task

# A post's opening gives its subject. The bound keeps a short reply cheap, however long the post it answers.
_OPENING_CHARS = 1000


class ReadThread(Task):
    """The posts above a reply are not judged here: only their `embedding` and `content` are of use."""

    def __init__(self, models: TextModels) -> None:
        self._recent = RecentReadings[str](lambda openings: models.skim(openings))

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        openings = list({_opening(post) for c in contexts for post in (c.parent, c.root)} - {""})
        readings = dict(zip(openings, self._recent.of(openings), strict=True))
        for context in contexts:
            context.parent_reading = readings.get(_opening(context.parent))
            context.root_reading = readings.get(_opening(context.root))


def _opening(post: PostRef | None) -> str:
    if post is None:
        return ""
    text = (post.text or "")[:_OPENING_CHARS]
    return f"{post.title[:_OPENING_CHARS]}\n{text}"[:_OPENING_CHARS] if post.title else text
