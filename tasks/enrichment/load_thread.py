"""Finds a reply's parent and root: in the reply itself, in its batch or in the store."""

from collections.abc import Sequence

from grox.post import PostRef
from stores.store import Store
from tasks.context import TaskContext
from tasks.task import Task

_MOST_HOPS = 20


class LoadThread(Task):
    def __init__(self, store: Store) -> None:
        self._store = store

    async def run(self, contexts: Sequence[TaskContext]) -> None:
        replies = [context for context in contexts if context.post.ancestors]
        known = {context.post.id: context.post for context in contexts if not context.enclosed}
        # Anyone can write a copy, so it serves only for a post that neither the batch nor the store has.
        copies = {context.post.id: context.post for context in reversed(contexts) if context.enclosed}
        asked: set[str] = set()
        for context in replies:
            context.root, context.parent = context.post.ancestors[0], context.post.ancestors[-1]
        # A reply may name only its parent. Whatever stands first is the root once it has no ancestors itself.
        for _ in range(_MOST_HOPS):
            bare = {end.id for c in replies for end in (c.root, c.parent) if end and not end.has_content}
            if wanted := list(bare - known.keys() - asked):
                asked.update(wanted)
                known |= {key: copies[key] for key in wanted if key in copies}
                known |= await self._store.posts.contents(wanted)
            replies = [context for context in replies if _fill(context, known)]
            if not replies:
                break


def _fill(context: TaskContext, known: dict[str, PostRef]) -> bool:
    """Put known posts in place of bare ids. True if the root turned out to lie further up."""
    assert context.root and context.parent
    context.parent, context.root = _filled(context.parent, known), _filled(context.root, known)
    if not context.root.ancestors:
        return False
    context.root = context.root.ancestors[0]
    return True


def _filled(post: PostRef, known: dict[str, PostRef]) -> PostRef:
    return post if post.has_content else known.get(post.id, post)
