"""From the pipeline's result to the page that a caller gets, with the ads placed."""

from grox.blending import Ad, ScoredPost, blend
from grox.feed_wire import FeedCounts, FeedEntry, FeedPage
from grox.wire import DroppedBody
from mixer.pipeline import Result
from mixer.query import Query
from mixer.reasons import reasons_for

# Stands for several authors whom ads block. No ad goes beside such a post. No id is empty.
_SEVERAL = ""


def page_of(result: Result[Query]) -> FeedPage:
    """Every post of the result is on the page. The blender may change their order."""
    query, page = result.query, result.page
    catalog, request = query.catalog, query.request
    ads = [Ad(a.id, a.insert_position, a.risk, a.blocked_authors, a.blocked_keywords) for a in request.ads]
    blocked_by_ads = {author for ad in ads for author in ad.blocked_authors}
    authors = [catalog.accounts.ids[number] or None for number in catalog.author[page["item"]]]
    if blocked_by_ads:
        # The blender knows one author a post. Where an ad blocks one who is shown inside it, that one counts.
        for at, row in zip(*catalog.enclosed(page["item"]), strict=True):
            inner = catalog.accounts.ids[catalog.author[row]]
            if inner in blocked_by_ads and inner != authors[at]:
                authors[at] = _SEVERAL if authors[at] in (*blocked_by_ads, _SEVERAL) else inner

    posts, details = [], {}
    for at, reason in enumerate(reasons_for(query, page)):
        post_id, verdict = catalog.ids[page["item"][at]], page["verdict"][at]
        # Later digits differ between machines.
        score = float(f"{page['score'][at]:.5g}") if "score" in page else 0.0
        text = page["text"][at] if "text" in page else None
        posts.append(
            ScoredPost(post_id, authors[at], score, None if authors[at] == _SEVERAL else verdict, text)
        )
        details[post_id] = {
            "score": score,
            "source": page["source"][at],
            "verdict": verdict,
            "visibility": page["visibility"][at],
            "reason": reason,
        }
    feed = blend(posts, ads, request.blender, len(posts) + len(ads))
    entries = [
        FeedEntry(
            id=item.id,
            kind=item.kind,
            position=item.position,
            **(details[item.id] if item.kind == "post" else {"reason": item.reason}),
        )
        for item in feed
    ]
    return FeedPage(
        feed=entries,
        counts=FeedCounts(sources=result.found, filters=result.removed, failed=result.failed),
        dropped=[DroppedBody(id=ad.id, reason=ad.reason) for ad in feed.dropped],
    )
