"""Each call of the HTTP client as a value: what to send, and how to read the answer. No I/O happens here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Generic, TypeVar
from urllib.parse import quote, urlencode

import httpx
import orjson
from pydantic import BaseModel

from grox import wire
from grox.annotation import Annotation, Category
from grox.blending import Ad, Dropped, Feed, FeedItem, ScoredPost
from grox.errors import InputError, ServerError
from grox.events import Event
from grox.feed_wire import FeedPage
from grox.hydrator import Candidate, Hydrated
from grox.labels import Verdict
from grox.post import Record
from grox.topics import Topic
from grox.visibility import Viewer

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Call(Generic[T]):
    """`optional` means that 404 is an answer, which `read` gets as None."""

    method: str
    path: str
    read: Callable[[Any], T]
    body: object = None
    optional: bool = False

    def content(self) -> bytes | None:
        if self.body is None or isinstance(self.body, bytes):
            return self.body
        try:
            return orjson.dumps(self.body, default=_plain)
        except TypeError as error:
            raise InputError(f"The request cannot be written as JSON: {error}.") from None

    def result(self, response: httpx.Response) -> T:
        status = response.status_code
        try:
            answer = orjson.loads(response.content)
            if response.is_success:
                return self.read(answer)
            message = str(answer["error"]["message"])
        except (ValueError, KeyError, TypeError):
            message = f"The server's answer ({status}) is not Grox's; check the address."
        else:
            # A 404 that names no id is for the address, and must not pass for a missing post.
            if status == 404 and self.optional and "id" in answer["error"]:
                return self.read(None)
        raise ServerError(message, status=status, retry_after=retry_after(response))


def retry_after(response: httpx.Response) -> float | None:
    seconds = response.headers.get("retry-after", "")
    return float(seconds) if seconds.isdecimal() else None


def judge(posts: Iterable[Record | Mapping[str, Any]]) -> Call[list[Annotation]]:
    body = {"posts": list(posts)}
    return Call("POST", "/v1/posts", lambda a: wire.PostsResponse.model_validate(a).annotations, body)


def get(post_id: str) -> Call[Annotation | None]:
    return Call("GET", id_path("posts", post_id), lambda a: a and Annotation.model_validate(a), optional=True)


def delete(post_id: str) -> Call[Annotation]:
    return Call("DELETE", id_path("posts", post_id), Annotation.model_validate)


def embedding(post_id: str) -> Call[list[float] | None]:
    return Call("GET", id_path("embeddings", post_id), lambda a: a and a["embedding"], optional=True)


def replies(root_id: str, offset: int, limit: int) -> Call[list[wire.RankedReply]]:
    path = f"{id_path('threads', root_id)}/replies?offset={offset:d}&limit={limit:d}"
    return Call("GET", path, lambda a: wire.Replies.model_validate(a).replies)


def hydrate(candidates: Iterable[Candidate | str | int], viewer: Viewer | None) -> Call[list[Hydrated]]:
    def read(answer: Any) -> list[Hydrated]:
        found = answer["candidates"]
        return [Hydrated(c["id"], c["verdict"], tuple(c["labels"]), c["visibility"]) for c in found]

    asked = [c._asdict() if isinstance(c, Candidate) else {"id": str(c)} for c in candidates]
    return Call("POST", "/v1/hydrate", read, {"candidates": asked, "viewer": viewer and asdict(viewer)})


def blend(posts: Iterable[ScoredPost], ads: Iterable[Ad], blender: str, result_size: int) -> Call[Feed]:
    def read(answer: Any) -> Feed:
        items = [FeedItem(i["id"], i["kind"], i["position"], i["reason"]) for i in answer["feed"]]
        dropped = [Dropped(ad["id"], ad["reason"]) for ad in answer["dropped"]]
        return Feed(items, dropped=dropped, counts=answer["counts"])

    body = {"posts": list(posts), "ads": list(ads), "blender": blender, "result_size": result_size}
    return Call("POST", "/v1/blend", read, body)


def decision(
    verdict: Verdict | None, category: Category | None, by: str | None, reason: str, remove: bool
) -> dict[str, Any]:
    """A decision's fields. Those not given are left out, so an older server accepts the rest."""
    fields = {"verdict": verdict, "category": category, "by": by, "reason": reason, "remove": remove or None}
    return {name: value for name, value in fields.items() if value is not None}


def override(post_id: str, decided: Mapping[str, Any], if_revision: int | None) -> Call[Annotation]:
    body = decided if if_revision is None else {**decided, "if_revision": if_revision}
    return Call("PUT", id_path("overrides", post_id), Annotation.model_validate, body)


def undo_override(
    post_id: str, by: str | None, reason: str | None, if_revision: int | None
) -> Call[Annotation]:
    path = with_query(id_path("overrides", post_id), by=by, reason=reason, if_revision=if_revision)
    return Call("DELETE", path, Annotation.model_validate)


def set_labels(post_id: str, labels: Sequence[str], source: str) -> Call[Annotation]:
    body = {"source": source, "labels": labels}
    return Call("PUT", id_path("labels", post_id), Annotation.model_validate, body)


def topics(method: str, replacement: Iterable[Topic] | None = None) -> Call[list[Topic]]:
    body = None if replacement is None else {"topics": list(replacement)}
    return Call(method, "/v1/topics", lambda a: wire.TopicList.model_validate(a).topics, body)


def feed(viewer: str | Mapping[str, Any], at: datetime | str | None, **request: object) -> Call[FeedPage]:
    body = {"viewer": {"id": viewer} if isinstance(viewer, str | int) else viewer, "at": at, **request}
    return Call("POST", "/v1/feed", FeedPage.model_validate, body)


def events(happened: Iterable[Event | Mapping[str, Any]]) -> Call[int]:
    return Call("POST", "/v1/events", lambda a: int(a["accepted"]), {"events": list(happened)})


def with_query(path: str, **parameters: str | int | None) -> str:
    """`path` with those of the parameters that are not None."""
    query = urlencode(
        {name: value for name, value in parameters.items() if value is not None}, errors="replace"
    )
    return f"{path}?{query}" if query else path


def id_path(resource: str, post_id: str) -> str:
    """The path of one post, author or key."""
    if post_id == "":
        raise InputError("An id cannot be empty.")
    # Ids may be URIs, and an id of dots alone would be taken for a step up the path.
    return f"/v1/{resource}/{quote(str(post_id), safe='').replace('.', '%2E')}"


def _plain(value: Any) -> object:
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json", exclude_none=True)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        return list(value)
    # A ranker's scores are often numpy's.
    return value.item()
