"""What a feed asks: verdicts for its candidates, and where its ads may stand."""

import asyncio
from collections.abc import Callable
from functools import partial

from fastapi import Response

from grox.blending import Ad, ScoredPost
from grox.blending.blender import interruptible_blend
from grox.errors import Unavailable
from grox.hydrator import Candidate
from grox.post import PostRef
from grox.visibility import Viewer
from grox.wire import BlendRequest, BlendResponse, CandidateBody, FeedPost, HydrateRequest, HydrateResponse
from workers.server.backend import Backend
from workers.server.blend_threads import blend_in_thread
from workers.server.routing import BackendDependency, new_router, ready_json

router = new_router("feeds")

_LOOKUP_SECONDS = 1.0


@router.post("/v1/hydrate", response_model=HydrateResponse)
async def hydrate(body: HydrateRequest, backend: BackendDependency) -> Response:
    """Each candidate's verdict, labels and visibility, in order. What is unknown is `medium_risk`."""
    viewer = Viewer(**body.viewer.model_dump()) if body.viewer else None
    found = await backend.hydrator.hydrate(map(_candidate, body.candidates), viewer=viewer)
    candidates = [
        {"id": post_id, "verdict": verdict, "labels": labels, "visibility": visibility}
        for post_id, verdict, labels, visibility in found
    ]
    return ready_json({"candidates": candidates})


@router.post("/v1/blend", response_model=BlendResponse)
async def blend_feed(body: BlendRequest, backend: BackendDependency) -> Response:
    """Place ads among ranked posts. Every ad is in `feed` or in `dropped`, with its reason."""
    if unknown := [post for post in body.posts if post.verdict is None]:
        for post, found in zip(
            unknown, await backend.hydrator.hydrate(map(_candidate, unknown)), strict=True
        ):
            post.verdict = found.verdict
    keywords, authors = any(a.blocked_keywords for a in body.ads), any(a.blocked_authors for a in body.ads)
    incomplete = [p for p in body.posts if (keywords and p.text is None) or (authors and p.author_id is None)]
    if incomplete:
        await _complete(incomplete, backend)
    return ready_json(await blend_in_thread(partial(_blend, body), characters=_characters_to_read(body)))


def _candidate(body: CandidateBody) -> Candidate:
    return Candidate(body.id, body.quoted_id, body.repost_of, body.created_at)


async def _complete(posts: list[FeedPost], backend: Backend) -> None:
    """Fill in the text and author that ads' controls look at. If Redis fails, no ad goes beside them."""
    try:
        async with asyncio.timeout(_LOOKUP_SECONDS):
            stored = await backend.store.posts.contents([post.id for post in posts])
            inner = {post.id: _shown_inside(post, stored.get(post.id)) for post in posts}
            stored |= await backend.store.posts.contents([key for keys in inner.values() for key in keys])
    except (Unavailable, TimeoutError):
        for post in posts:
            post.verdict = "medium_risk"
        return
    for post in posts:
        if post.text is None:
            shown = [stored[key] for key in (post.id, *inner[post.id]) if key in stored]
            post.text = "\n".join(text for part in shown for text in _texts_shown(part) if text)
        if post.author_id is None and post.id in stored:
            post.author_id = stored[post.id].author_key


def _texts_shown(post: PostRef) -> list[str | None]:
    return [post.title, post.text, *(text for link in post.links for text in (link.title, link.description))]


def _shown_inside(post: FeedPost, stored: PostRef | None) -> set[str]:
    """The ids of the posts that it quotes or reposts."""
    links = (post.repost_of, post.quoted_id, *((stored.reposts, stored.quotes) if stored else ()))
    return {link for link in links if link}


def _characters_to_read(body: BlendRequest) -> int:
    in_keywords = sum(sum(map(len, ad.blocked_keywords)) for ad in body.ads)
    return in_keywords + sum(len(post.text or "") for post in body.posts) if in_keywords else 0


def _blend(body: BlendRequest, checkpoint: Callable[[], None]) -> dict[str, object]:
    posts = [ScoredPost(p.id, p.author_id, p.score, p.verdict, p.text) for p in body.posts]
    ads = [Ad(a.id, a.insert_position, a.risk, a.blocked_authors, a.blocked_keywords) for a in body.ads]
    feed = interruptible_blend(posts, ads, body.blender, body.result_size, checkpoint=checkpoint)
    verdicts = {post.id: post.verdict for post in posts}
    items = [
        {
            "id": item.id,
            "kind": item.kind,
            "position": item.position,
            "verdict": verdicts[item.id] if item.kind == "post" else None,
            "reason": item.reason,
        }
        for item in feed
    ]
    return {"feed": items, "dropped": [drop._asdict() for drop in feed.dropped], "counts": feed.counts}
