"""The client of `grox serve`, for plain and for asynchronous code."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, Self

import httpx

from grox import calls
from grox.annotation import Annotation, Category
from grox.blending import Ad, Feed, ScoredPost
from grox.calls import Call, T
from grox.connection import address_of
from grox.desk_client import AsyncDeskMethods, DeskMethods
from grox.errors import ConfigError, Unavailable
from grox.events import Event
from grox.feed_wire import FeedPage
from grox.hydrator import Candidate, Hydrated
from grox.labels import Verdict
from grox.post import Record
from grox.topics import Topic
from grox.visibility import Viewer
from grox.wire import RankedReply

DEFAULT_URL = "http://127.0.0.1:8000"
_LONGEST_PAUSE = 10.0


def _options(url: str, api_key: str | None, timeout: float) -> dict[str, Any]:
    if not url.startswith(("http://", "https://")):
        raise ConfigError("The server's address must start with http:// or https://.")
    headers = {"content-type": b"application/json"}
    if api_key:
        headers["authorization"] = f"Bearer {api_key.strip()}".encode()
    return {"base_url": url, "headers": headers, "timeout": timeout}


def _pause(response: httpx.Response, retries_left: int) -> float | None:
    """Seconds to wait before asking a busy server again. Every call is safe to repeat."""
    seconds = calls.retry_after(response) if retries_left and response.status_code in (429, 503) else None
    return None if seconds is None or seconds > _LONGEST_PAUSE else seconds


def _unreachable(url: httpx.URL, error: httpx.RequestError) -> Unavailable:
    return Unavailable(f"Grox at {address_of(str(url))} does not answer ({type(error).__name__}).")


class Client(DeskMethods):
    """A refusal raises ServerError, and silence Unavailable. A busy server is asked `retries` more times."""

    def __init__(
        self, url: str = DEFAULT_URL, *, api_key: str | None = None, timeout: float = 60, retries: int = 2
    ) -> None:
        self._http = httpx.Client(**_options(url, api_key, timeout))
        self._retries = retries

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def judge(self, posts: Iterable[Record | Mapping[str, Any]]) -> list[Annotation]:
        """Returning means that all are stored. An unreadable item raises, and the rest are stored."""
        return self._send(calls.judge(posts))

    def get(self, post_id: str) -> Annotation | None:
        """None for a post that is unknown or deleted."""
        return self._send(calls.get(post_id))

    def delete(self, post_id: str) -> Annotation:
        """Final: the id can never be stored again while its deletion is kept."""
        return self._send(calls.delete(post_id))

    def embedding(self, post_id: str) -> list[float] | None:
        return self._send(calls.embedding(post_id))

    def replies(self, root_id: str, *, offset: int = 0, limit: int = 100) -> list[RankedReply]:
        """A thread's replies, best first."""
        return self._send(calls.replies(root_id, offset, limit))

    def hydrate(
        self, candidates: Iterable[Candidate | str | int], *, viewer: Viewer | None = None
    ) -> list[Hydrated]:
        return self._send(calls.hydrate(candidates, viewer))

    def blend(
        self, posts: Iterable[ScoredPost], ads: Iterable[Ad], blender: str = "safe_gap", result_size: int = 50
    ) -> Feed:
        """Like `grox.blend`, but a post with no verdict is hydrated."""
        return self._send(calls.blend(posts, ads, blender, result_size))

    def override(
        self,
        post_id: str,
        verdict: Verdict | None = None,
        *,
        reason: str,
        by: str | None = None,
        category: Category | None = None,
        remove: bool = False,
        if_revision: int | None = None,
    ) -> Annotation:
        """Give a post a verdict, or `remove` it. With `if_revision`, a post that has changed gives 409."""
        return self._send(
            calls.override(post_id, calls.decision(verdict, category, by, reason, remove), if_revision)
        )

    def undo_override(
        self,
        post_id: str,
        *,
        by: str | None = None,
        reason: str | None = None,
        if_revision: int | None = None,
    ) -> Annotation:
        """With `by`, or with a named key, only that moderator's own decision is undone."""
        return self._send(calls.undo_override(post_id, by, reason, if_revision))

    def feed(
        self,
        viewer: str | Mapping[str, Any],
        *,
        size: int = 35,
        in_network_only: bool = False,
        topics: Iterable[str] = (),
        seen_ids: Iterable[str] = (),
        ads: Iterable[Ad] = (),
        blender: str = "safe_gap",
        at: datetime | str | None = None,
        record: bool = True,
    ) -> FeedPage:
        """A page of the For You feed, for a viewer's id or their `FeedViewer` fields."""
        lists = {"topics": list(topics), "seen_ids": list(seen_ids), "ads": list(ads)}
        choices = {"size": size, "in_network_only": in_network_only, "blender": blender, "record": record}
        return self._send(calls.feed(viewer, at, **lists, **choices))

    def events(self, events: Iterable[Event | Mapping[str, Any]]) -> int:
        """Store likes and other events, and count them. An unreadable one raises; the rest are stored."""
        return self._send(calls.events(events))

    def set_labels(self, post_id: str, labels: Sequence[str], *, source: str) -> Annotation:
        """Replace what `source` says of the post."""
        return self._send(calls.set_labels(post_id, labels, source))

    def topics(self) -> list[Topic]:
        return self._send(calls.topics("GET"))

    def set_topics(self, topics: Iterable[Topic] | None) -> list[Topic]:
        """None brings the default list back."""
        return self._send(calls.topics("DELETE" if topics is None else "PUT", topics))

    def _send(self, call: Call[T]) -> T:
        content, retries = call.content(), self._retries
        while True:
            try:
                response = self._http.request(call.method, call.path, content=content)
            except httpx.RequestError as error:
                raise _unreachable(self._http.base_url, error) from error
            if (pause := _pause(response, retries)) is None:
                return call.result(response)
            retries -= 1
            time.sleep(pause)

    def _download(self, path: str) -> Iterator[bytes]:
        try:
            with self._http.stream("GET", path) as response:
                if not response.is_success:
                    response.read()
                    Call("GET", path, bool).result(response)
                yield from response.iter_bytes()
        except httpx.RequestError as error:
            raise _unreachable(self._http.base_url, error) from error


class AsyncClient(AsyncDeskMethods):
    """`Client`, with every call a coroutine."""

    def __init__(
        self, url: str = DEFAULT_URL, *, api_key: str | None = None, timeout: float = 60, retries: int = 2
    ) -> None:
        self._http = httpx.AsyncClient(**_options(url, api_key, timeout))
        self._retries = retries

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        await self._http.aclose()

    async def judge(self, posts: Iterable[Record | Mapping[str, Any]]) -> list[Annotation]:
        return await self._send(calls.judge(posts))

    async def get(self, post_id: str) -> Annotation | None:
        return await self._send(calls.get(post_id))

    async def delete(self, post_id: str) -> Annotation:
        return await self._send(calls.delete(post_id))

    async def embedding(self, post_id: str) -> list[float] | None:
        return await self._send(calls.embedding(post_id))

    async def replies(self, root_id: str, *, offset: int = 0, limit: int = 100) -> list[RankedReply]:
        return await self._send(calls.replies(root_id, offset, limit))

    async def hydrate(
        self, candidates: Iterable[Candidate | str | int], *, viewer: Viewer | None = None
    ) -> list[Hydrated]:
        return await self._send(calls.hydrate(candidates, viewer))

    async def blend(
        self, posts: Iterable[ScoredPost], ads: Iterable[Ad], blender: str = "safe_gap", result_size: int = 50
    ) -> Feed:
        return await self._send(calls.blend(posts, ads, blender, result_size))

    async def override(
        self,
        post_id: str,
        verdict: Verdict | None = None,
        *,
        reason: str,
        by: str | None = None,
        category: Category | None = None,
        remove: bool = False,
        if_revision: int | None = None,
    ) -> Annotation:
        return await self._send(
            calls.override(post_id, calls.decision(verdict, category, by, reason, remove), if_revision)
        )

    async def undo_override(
        self,
        post_id: str,
        *,
        by: str | None = None,
        reason: str | None = None,
        if_revision: int | None = None,
    ) -> Annotation:
        return await self._send(calls.undo_override(post_id, by, reason, if_revision))

    async def feed(
        self,
        viewer: str | Mapping[str, Any],
        *,
        size: int = 35,
        in_network_only: bool = False,
        topics: Iterable[str] = (),
        seen_ids: Iterable[str] = (),
        ads: Iterable[Ad] = (),
        blender: str = "safe_gap",
        at: datetime | str | None = None,
        record: bool = True,
    ) -> FeedPage:
        lists = {"topics": list(topics), "seen_ids": list(seen_ids), "ads": list(ads)}
        choices = {"size": size, "in_network_only": in_network_only, "blender": blender, "record": record}
        return await self._send(calls.feed(viewer, at, **lists, **choices))

    async def events(self, events: Iterable[Event | Mapping[str, Any]]) -> int:
        return await self._send(calls.events(events))

    async def set_labels(self, post_id: str, labels: Sequence[str], *, source: str) -> Annotation:
        return await self._send(calls.set_labels(post_id, labels, source))

    async def topics(self) -> list[Topic]:
        return await self._send(calls.topics("GET"))

    async def set_topics(self, topics: Iterable[Topic] | None) -> list[Topic]:
        return await self._send(calls.topics("DELETE" if topics is None else "PUT", topics))

    async def _send(self, call: Call[T]) -> T:
        content, retries = call.content(), self._retries
        while True:
            try:
                response = await self._http.request(call.method, call.path, content=content)
            except httpx.RequestError as error:
                raise _unreachable(self._http.base_url, error) from error
            if (pause := _pause(response, retries)) is None:
                return call.result(response)
            retries -= 1
            await asyncio.sleep(pause)

    async def _download(self, path: str) -> AsyncIterator[bytes]:
        try:
            async with self._http.stream("GET", path) as response:
                if not response.is_success:
                    await response.aread()
                    Call("GET", path, bool).result(response)
                async for piece in response.aiter_bytes():
                    yield piece
        except httpx.RequestError as error:
            raise _unreachable(self._http.base_url, error) from error
