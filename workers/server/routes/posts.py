"""Judging, reading and deleting posts; their embeddings, ranked replies and topics."""

import asyncio
from dataclasses import dataclass, field
from typing import Any

import orjson
from fastapi import Response

from grox.annotation import Annotation
from grox.errors import InputError
from grox.events import Event
from grox.post import Deletion, Record
from grox.readers import RefusedRecord, Skipped, parse_record
from grox.topics import Topic
from grox.wire import (
    MAX_POSTS,
    Embedding,
    PostsRefused,
    PostsRequest,
    PostsResponse,
    RankedReply,
    Replies,
    TopicList,
)
from stores.content.entries import Refused
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, Limit, Offset, PostId, new_router, ready_json

router = new_router("posts")

# One item may be a page or a thread of many posts.
_MOST_RECORDS = 5 * MAX_POSTS
# The real cause may quote the post, so it goes to the caller and not into the store.
_UNREAD = "its latest version could not be read."


@dataclass
class _Parsed:
    records: list[Record] = field(default_factory=list)
    skipped: list[dict[str, object]] = field(default_factory=list)
    refused: list[dict[str, object]] = field(default_factory=list)
    # By id: the posts whose last version in the request could not be read.
    unread: dict[str, Refused] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)


@router.post(
    "/v1/posts",
    response_model=PostsResponse,
    responses={422: {"model": PostsRefused, "description": "Unreadable items; the others are stored"}},
)
async def judge_posts(body: PostsRequest, backend: BackendDependency) -> Response:
    """Judge and store posts, and apply deletions. The annotations are in input order."""
    # Off the event loop, since a platform's HTML can be slow to read.
    parsed = await asyncio.to_thread(_parse, body.posts)
    # First, so that an old verdict does not stand while the others are judged, or if they are turned away.
    await backend.refuse(list(parsed.unread.values()))
    outcomes = await backend.keep(parsed.records) if parsed.records else []
    # And again where the request itself held the version before.
    await backend.refuse([parsed.unread[r.id] for r in parsed.records if r.id in parsed.unread])
    if backend.feed and parsed.events:
        await backend.feed.store.record(parsed.events)
    answer = {"annotations": [orjson.Fragment(o.annotation) for o in outcomes], "skipped": parsed.skipped}
    if not parsed.refused:
        return ready_json(answer)
    causes = [f"posts[{item['position']}]: {item['cause']}." for item in parsed.refused[:3]]
    rest = "; the rest were judged and stored" if outcomes else ""
    message = f"{' '.join(causes)} Refused {len(parsed.refused)} of {len(body.posts)}{rest}."
    return ready_json({"error": {"code": 422, "message": message}, "refused": parsed.refused, **answer}, 422)


def _parse(items: list[Any]) -> _Parsed:
    parsed = _Parsed()
    for position, item in enumerate(items):
        try:
            if not isinstance(item, dict):
                raise InputError("A post is a JSON object")
            found = parse_record(item)
        except InputError as error:
            parsed.refused.append({"position": position, "cause": str(error).rstrip(".")})
            if isinstance(error, RefusedRecord) and error.id:
                parsed.unread[error.id] = Refused(error.id, _UNREAD, edited_at=error.edited_at)
            continue
        for record in found:
            if isinstance(record, Skipped):
                parsed.skipped.append({"position": position, "kind": record.kind})
                parsed.events += filter(None, [record.event])
            else:
                parsed.records.append(record)
                parsed.unread.pop(record.id, None)
        if len(parsed.records) > _MOST_RECORDS:
            raise Refusal(422, f"The items hold more than {_MOST_RECORDS:,} posts; none was stored.")
    return parsed


@router.get("/v1/posts/{id:post_id}")
async def get_post(id: PostId, backend: BackendDependency) -> Annotation:
    """A post's annotation as of now, with any override."""
    if (annotation := await backend.annotation(id)).deleted:
        raise Refusal(404, "This post was deleted.", id=id)
    return annotation


@router.delete("/v1/posts/{id:post_id}", response_model=Annotation)
async def delete_post(id: PostId, backend: BackendDependency) -> Response:
    """Erase a post's content. A deletion may come before its post, and nothing revives the post."""
    [outcome] = await backend.keep([Deletion(id=id)])
    if outcome.failure:
        raise Refusal(503, f"The post may not have been deleted: {outcome.failure}")
    return ready_json(orjson.Fragment(outcome.annotation))


@router.get("/v1/embeddings/{id:post_id}")
async def get_embedding(id: PostId, backend: BackendDependency) -> Embedding:
    """One vector of unit length over a post's text, transcript and image text."""
    if (vector := await backend.store.posts.embedding(id)) is None:
        raise Refusal(404, "No embedding is stored for this id.", id=id)
    return Embedding(id=id, embedding=vector)


@router.get("/v1/threads/{id:post_id}/replies")
async def ranked_replies(
    id: PostId, backend: BackendDependency, offset: Offset = 0, limit: Limit = 100
) -> Replies:
    """The replies under a thread's root, best first, each scored from 0 to 3."""
    ranked = await backend.store.threads.ranked(id, offset=offset, limit=limit)
    return Replies(replies=[RankedReply(id=reply, reply_score=score) for reply, score in ranked])


@router.get("/v1/topics")
async def get_topics(backend: BackendDependency) -> TopicList:
    """The topics that top-level posts are tagged with."""
    topics = await backend.store.topics.get()
    return TopicList(topics=await asyncio.to_thread(_default_topics) if topics is None else topics)


@router.put("/v1/topics")
async def set_topics(body: TopicList, backend: BackendDependency) -> TopicList:
    """Replace the topics. Engines take them up within `GROX_TOPICS_TTL` seconds."""
    await backend.store.topics.replace(body.topics)
    return body


@router.delete("/v1/topics")
async def reset_topics(backend: BackendDependency) -> TopicList:
    """Bring the default topics back."""
    await backend.store.topics.reset()
    return await get_topics(backend)


def _default_topics() -> list[Topic]:
    # This import brings the model libraries with it.
    from classifiers.text.topics import default_topics

    return default_topics()
