"""Each call of the HTTP client as a value: what to send, and how to read the answer. No I/O happens here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Generic, TypeVar
from urllib.parse import quote

import httpx
import orjson
from pydantic import BaseModel

from grox import wire
from grox.annotation import Annotation, Category
from grox.blending import Ad, Dropped, Feed, FeedItem, ScoredPost
from grox.errors import InputError, ServerError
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
        try:
            return None if self.body is None else orjson.dumps(self.body, default=_plain)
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
    return Call("GET", _path("posts", post_id), lambda a: a and Annotation.model_validate(a), optional=True)


def delete(post_id: str) -> Call[Annotation]:
    return Call("DELETE", _path("posts", post_id), Annotation.model_validate)


def embedding(post_id: str) -> Call[list[float] | None]:
    return Call("GET", _path("embeddings", post_id), lambda a: a and a["embedding"], optional=True)


def replies(root_id: str, offset: int, limit: int) -> Call[list[wire.RankedReply]]:
    path = f"{_path('threads', root_id)}/replies?offset={offset:d}&limit={limit:d}"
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


def override(
    post_id: str, verdict: Verdict, category: Category | None, by: str, reason: str
) -> Call[Annotation]:
    body = {"verdict": verdict, "category": category, "by": by, "reason": reason}
    return Call("PUT", _path("overrides", post_id), Annotation.model_validate, body)


def undo_override(post_id: str) -> Call[Annotation]:
    return Call("DELETE", _path("overrides", post_id), Annotation.model_validate)


def set_labels(post_id: str, labels: Sequence[str], source: str) -> Call[Annotation]:
    body = {"source": source, "labels": labels}
    return Call("PUT", _path("labels", post_id), Annotation.model_validate, body)


def topics(method: str, replacement: Iterable[Topic] | None = None) -> Call[list[Topic]]:
    body = None if replacement is None else {"topics": list(replacement)}
    return Call(method, "/v1/topics", lambda a: wire.TopicList.model_validate(a).topics, body)


def _path(resource: str, post_id: str) -> str:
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
