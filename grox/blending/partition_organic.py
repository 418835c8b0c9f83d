"""Reorders the feed: gives each ad two usable neighbours, then fills in the other posts by score."""

from collections.abc import Sequence

from grox.blending.items import Ad, Dropped, Layout, Placed, ScoredPost
from grox.blending.rules import USABLE, Controls, between, spacing_of


def partition_organic(posts: Sequence[ScoredPost], ads: Sequence[Ad], controls: Controls) -> Layout:
    """An ad that fails its controls is dropped, and the next one tries the same slot."""
    usable = [post for post in posts if post.verdict in USABLE]
    slots = min(len(ads), (len(posts) - 1) // spacing_of(ads).requested, len(usable) // 2)
    if not slots:
        return Layout(list(posts), [Dropped(ad.id, "no_room") for ad in ads])

    stride = len(usable) // slots
    triples: list[tuple[ScoredPost, Placed, ScoredPost]] = []
    dropped = []
    for ad in ads:
        slot = len(triples)
        if slot == slots:
            dropped.append(Dropped(ad.id, "no_room"))
            continue
        above, below = usable[slot * stride], usable[slot * stride + 1]
        if objection := controls.objection(ad, above, below):
            dropped.append(Dropped(ad.id, objection))
        else:
            triples.append((above, Placed(ad, f"slot {slot + 1} of {slots}, {between(above, below)}"), below))

    # The sort is stable, so ties keep this order: usable posts first, then as they came.
    others = [post for i, post in enumerate(usable) if i % stride > 1 or i // stride >= len(triples)]
    others += [post for post in posts if post.verdict not in USABLE]
    others.sort(key=lambda post: post.score, reverse=True)
    if not triples:
        return Layout(list(others), dropped)

    share, remainder = divmod(len(others), len(triples))
    order: list[ScoredPost | Placed] = []
    start = 0
    for slot, triple in enumerate(triples):
        end = start + share + (slot >= len(triples) - remainder)
        order += (*triple, *others[start:end])
        start = end
    return Layout(order, dropped)
