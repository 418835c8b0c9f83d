"""Runs a blender, cuts its feed to size, and counts what happened."""

from collections import Counter
from collections.abc import Callable, Iterable

from grox.blending.items import Ad, BlendError, Dropped, Feed, FeedItem, Layout, Placed, ScoredPost
from grox.blending.partition_organic import partition_organic
from grox.blending.rules import MIN_POSTS, Controls
from grox.blending.safe_gap import safe_gap

_BLENDERS = {"safe_gap": safe_gap, "partition_organic": partition_organic}
BLENDERS = tuple(_BLENDERS)


def blend(
    posts: Iterable[ScoredPost], ads: Iterable[Ad], blender: str = "safe_gap", result_size: int = 50
) -> Feed:
    """A feed of at most `result_size` items in which every ad has two neighbours that it accepts.

    `posts` are in ranked order. `safe_gap` keeps that order, and `partition_organic` changes it to make room
    for ads. No post is removed but by the cut, so filter by visibility first. An ad that finds no place is in
    the feed's `dropped`. It reads no store, changes no argument, and may be called from any thread.

    Raises an error that is both an InputError and a ValueError for an unknown blender or a negative size.
    """
    return interruptible_blend(posts, ads, blender, result_size, checkpoint=None)


def interruptible_blend(
    posts: Iterable[ScoredPost],
    ads: Iterable[Ad],
    blender: str,
    result_size: int,
    *,
    checkpoint: Callable[[], None] | None,
) -> Feed:
    """`blend`, calling `checkpoint` between texts and keywords. Whatever that raises ends the blend."""
    if blender not in BLENDERS:
        raise BlendError("blender", blender, " or ".join(BLENDERS))
    if not hasattr(result_size, "__index__") or result_size < 0:
        raise BlendError("result_size", result_size, "a whole number from 0 up")
    posts, ads = list(posts), list(ads)
    if ads and len(posts) >= MIN_POSTS:
        order, dropped = _BLENDERS[blender](posts, ads, Controls(ads, checkpoint))
    else:
        order, dropped = Layout(list(posts), [Dropped(ad.id, "too_few_posts") for ad in ads])

    size = min(result_size, len(order))
    if size and isinstance(order[size - 1], Placed):
        size -= 1
    dropped += [Dropped(entry.ad.id, "cut") for entry in order[size:] if isinstance(entry, Placed)]
    items = [
        FeedItem(entry.ad.id, "ad", position, entry.reason)
        if isinstance(entry, Placed)
        else FeedItem(entry.id, "post", position)
        for position, entry in enumerate(order[:size])
    ]
    counts: dict[str, dict[str, int]] = {
        "verdicts": Counter([post.verdict or "none" for post in posts]),
        "risks": Counter([ad.risk for ad in ads]),
        "drops": Counter([drop.reason for drop in dropped]),
    }
    return Feed(items, dropped=dropped, counts=counts)
