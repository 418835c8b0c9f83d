"""A page of a review queue, with the reasons why each row is there."""

from collections.abc import Iterator, Sequence

from grox.annotation import CATEGORY_OF
from grox.desk_wire import Campaign, Report
from stores.content.posts import StoredPost
from stores.moderation import triage
from stores.moderation.cases import Case
from stores.moderation.review_queues import Row
from workers.server.backend import Backend
from workers.server.cards import Card, cards

_MOST_SWEEPS = 20
_QUOTED_CHARS = 200


async def awaiting_review(
    backend: Backend, queue: str, *, offset: int, limit: int, campaign: str | None = None, whole: bool = False
) -> list[Card]:
    """Rows in order of harm, or the posts of one `campaign`. Rows that no longer belong leave on the way."""
    store, desk = backend.store, backend.store.desk
    await desk.rank_old_rows()
    for _ in range(_MOST_SWEEPS):
        if campaign is None:
            rows = await desk.queues.rows(queue, offset=offset, limit=limit)
        else:
            rows = [
                Row(key, campaign) for key in await desk.queues.campaign(campaign, offset=offset, limit=limit)
            ]
        ids = [row.post_id for row in rows]
        posts, cases = await store.posts.get(ids), await desk.cases.get(ids)
        places = map(triage.place, posts, cases)
        misplaced = [
            row
            for row, place in zip(rows, places, strict=True)
            if not (place and place.campaign == row.campaign and (row.campaign or queue in place.queues))
        ]
        if not misplaced:
            break
        await desk.replace_rows(misplaced)

    shown = {card.annotation.id: card for card in await cards(store, ids, whole=whole)}
    reported = [key for key, case in zip(ids, cases, strict=True) if case.reports or case.appeals]
    reports = dict(zip(reported, await desk.cases.some_reports(reported), strict=True))
    page = []
    for row, stored, case in zip(rows, posts, cases, strict=True):
        if stored and row not in misplaced and (card := shown.get(row.post_id)):
            card.why = why(backend, stored, case, reports.get(row.post_id, ()))
            if row.campaign and campaign is None:
                card.campaign = Campaign(id=row.campaign, posts=row.posts)
            page.append(card)
    return page


def why(backend: Backend, stored: StoredPost, case: Case, reports: Sequence[Report]) -> list[str]:
    """Sentences that say why a post awaits a moderator; none if it does not."""
    return list(dict.fromkeys(_reasons(backend, stored, case, reports)))


def _reasons(backend: Backend, stored: StoredPost, case: Case, reports: Sequence[Report]) -> Iterator[str]:
    grounds = triage.grounds(stored, case)
    for is_open, verb, count, appeal in (
        (grounds.appealed, "Appealed", case.appeals, True),
        (grounds.reported, "Reported", case.reports, False),
    ):
        if is_open:
            said = next((report.reason for report in reports if report.appeal == appeal), "")
            who = f"{verb} by {count:,} people" if count > 1 else verb
            yield f"{who}: {said[:_QUOTED_CHARS]}" if said else f"{who}."
    yield from (found.reason for found in sorted(grounds.violations, key=triage.gravity, reverse=True))
    if grounds.labelled:
        yield from (f"Labelled {', '.join(given)} by {source}." for source, given in stored.sources.items())
    if grounds and not stored.first_hand:
        yield "Known only from inside another post, which may have misquoted it or its author."
    if grounds.doubtful:
        scores, thresholds = (stored.judgement or {}).get("scores", {}), backend.policy.thresholds
        name = max(CATEGORY_OF, key=lambda name: scores.get(name, 0) / (thresholds[name] or 1))
        yield f"In doubt: {name.replace('_', ' ')} scores {scores.get(name, 0):.2f}."
