"""The For You feed: its pages, and the events that it learns from."""

import asyncio
from typing import TYPE_CHECKING, Any

from fastapi import Request, Response
from pydantic import BaseModel

from grox.errors import InputError
from grox.events import Event, parse_event
from grox.feed_wire import EventsRefused, EventsRequest, EventsResponse, FeedPage, FeedRequest
from workers.server.backend import Backend
from workers.server.cards import Card, cards
from workers.server.refusals import Refusal
from workers.server.routing import BackendDependency, new_router, ready_json

if TYPE_CHECKING:
    from mixer.serving import HomeMixer

router = new_router("for you")


class ForYouPreview(BaseModel):
    """`page` is None while the feed is off."""

    page: FeedPage | None
    cards: list[Card] = []


def _mixer(backend: Backend) -> "HomeMixer":
    if backend.feed is None:
        raise Refusal(409, "The feed is off; set GROX_FEED=true on the server and on every worker.")
    return backend.feed


@router.post("/v1/feed", response_model=FeedPage)
async def get_feed(body: FeedRequest, request: Request, backend: BackendDependency) -> Response:
    """One page of a viewer's ranked feed, with the ads placed and a reason for each item."""
    if body.record and request.scope["access"] != "write":
        raise Refusal(403, 'Recording what was served needs the full key; send "record": false.')
    page = await _mixer(backend).feed(body)
    return Response(page.model_dump_json(), media_type="application/json")


@router.post(
    "/v1/events",
    response_model=EventsResponse,
    responses={422: {"model": EventsRefused, "description": "Unreadable events; the others are stored"}},
)
async def store_events(body: EventsRequest, backend: BackendDependency) -> Response:
    """Store likes, follows, blocks and the like. Repeats and the order of arrival change nothing."""
    store = _mixer(backend).store
    events, refused = await asyncio.to_thread(_parse, body.events)
    await store.record(events)
    if not refused:
        return ready_json({"accepted": len(events)})
    causes = " ".join(f"events[{item['position']}]: {item['cause']}." for item in refused[:3])
    rest = "; the rest were stored" if events else ""
    error = {"code": 422, "message": f"{causes} Refused {len(refused)} of {len(body.events)}{rest}."}
    return ready_json({"error": error, "refused": refused, "accepted": len(events)}, 422)


def _parse(items: list[Any]) -> tuple[list[Event], list[dict[str, object]]]:
    events, refused = [], []
    for position, item in enumerate(items):
        try:
            events.append(parse_event(item))
        except InputError as error:
            refused.append({"position": position, "cause": str(error)})
    return events, refused


@router.post("/console/for-you")
async def preview_for_you(body: FeedRequest, backend: BackendDependency) -> ForYouPreview:
    """A viewer's real feed with its posts, for the console. Nothing is recorded as served."""
    if backend.feed is None:
        return ForYouPreview(page=None)
    page = await backend.feed.feed(body.model_copy(update={"record": False}))
    ids = [item.id for item in page.feed if item.kind == "post"]
    return ForYouPreview(page=page, cards=await cards(backend.store, ids))
