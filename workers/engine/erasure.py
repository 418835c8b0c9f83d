"""Erasing a person: their posts, profile, reports, events and follows."""

from collections.abc import Awaitable, Callable
from math import inf

from grox.post import Deletion
from grox.settings import Settings
from stores.feed.store import FeedStore
from stores.moderation.audit import Act
from stores.moderation.journal import Journal
from stores.moderation.standing import StatusRecord
from stores.store import Store

Delete = Callable[[list[Deletion]], Awaitable[object]]


async def index_author(store: Store, author: str) -> None:
    """Make sure that the author's index holds the posts that an earlier release stored too."""
    index = store.desk.index
    await index.complete()
    # An older worker may still be writing. It keeps an author's latest posts, but not the index.
    latest = [post.id for post in (await store.authors.get([author]))[author].recent]
    missing = [key for key, held in zip(latest, await index.holds(author, latest), strict=True) if not held]
    if await index.owned(author, missing):
        await index.sweep(author)


async def erase_author(
    store: Store,
    settings: Settings,
    author: str,
    *,
    delete: Delete,
    by: str,
    reason: str,
    thorough: bool = False,
) -> int:
    """Returns how many posts were deleted. If it fails half way, calling it again finishes the job.

    `delete` is the caller's usual way to delete posts. With `thorough`, the whole store is looked through,
    and the erasure is logged even if nothing was found. A ban stays, without its reason.
    """
    desk, deleted = store.desk, 0
    # An act that a crash left unlogged has a reason too, which must not reach the log after the erasure.
    await Journal(store).recover(inf, author=author)
    await (desk.index.sweep(author) if thorough else index_author(store, author))
    async for ids in desk.index.all_by(author):
        # A copy inside another post may name anyone's post, which a deletion's marker would then keep out.
        copies = await store.posts.drop_copies(ids)
        await desk.relabelled(dict.fromkeys(copies))
        if own := [Deletion(id=key) for key in ids if key not in copies]:
            await delete(own)
        deleted += len(ids)
    await desk.index.forget(author)
    async for reported in desk.cases.withdraw(author, everywhere=thorough):
        await desk.relabelled(dict.fromkeys(reported))
    await FeedStore(store.connection, settings).erase(author)
    await store.authors.forget(author)
    status = await store.standing.get(author)
    kept = status.model_copy(update={"reason": None}) if status.status == "banned" else StatusRecord()
    await store.standing.set(author, kept, if_status=status.status)
    await desk.audit.erase_reasons(author)
    if thorough or deleted:
        await desk.audit.record(Act("erase", by, reason, author=author))
    await store.posts.note_erasure()
    return deleted
