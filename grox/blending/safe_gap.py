"""Keeps the organic order, and moves each ad to the nearest gap that suits it."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from grox.blending.items import Ad, Dropped, DropReason, Layout, Placed, ScoredPost
from grox.blending.rules import USABLE, Controls, between, spacing_of


def safe_gap(posts: Sequence[ScoredPost], ads: Sequence[Ad], controls: Controls) -> Layout:
    """Gap g lies before post g. An ad that no gap suits leaves its ideal gap to the next ad."""
    gaps = [g for g in range(1, len(posts)) if posts[g - 1].verdict in USABLE and posts[g].verdict in USABLE]
    spacing = spacing_of(ads)
    ideal, lowest = max(ads[0].insert_position, 0), 1
    placed: list[tuple[int, Placed]] = []
    dropped = []
    for ad in ads:
        nearest_objection: DropReason | None = None
        for gap in _nearest_first(gaps, ideal, lowest):
            objection = controls.objection(ad, posts[gap - 1], posts[gap])
            if objection is None:
                reason = f"{_why(gap, ideal, nearest_objection)}, {between(posts[gap - 1], posts[gap])}"
                placed.append((gap, Placed(ad, reason)))
                ideal, lowest = ideal + spacing.requested, max(ideal + spacing.least, gap + 2)
                break
            nearest_objection = nearest_objection or objection
        else:
            dropped.append(Dropped(ad.id, nearest_objection or "no_room"))
    order: list[ScoredPost | Placed] = list(posts)
    for gap, placement in reversed(placed):
        order.insert(gap, placement)
    return Layout(order, dropped)


def _nearest_first(gaps: list[int], ideal: int, lowest: int) -> Iterator[int]:
    """The gaps from `lowest` on, by their distance from `ideal`; of two as near, the earlier first."""
    first = bisect_left(gaps, lowest)
    after = bisect_left(gaps, ideal, first)
    before = after - 1
    while before >= first or after < len(gaps):
        if before >= first and (after == len(gaps) or ideal - gaps[before] <= gaps[after] - ideal):
            yield gaps[before]
            before -= 1
        else:
            yield gaps[after]
            after += 1


def _why(gap: int, ideal: int, objection: DropReason | None) -> str:
    if gap == ideal:
        return "at its ideal gap"
    moved = f"{abs(gap - ideal)} {'later' if gap > ideal else 'earlier'} than its ideal gap"
    if objection:
        return f"{moved} to avoid a {objection.replace('_', ' ')}"
    return f"{moved}, in the nearest safe one"
