"""Lets the fleet read each file once: results go to Redis, under the hash of the content."""

import hashlib
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cachebox import LRUCache
from pydantic import ConfigDict, TypeAdapter, ValidationError

from classifiers.media.results import Content
from grox.errors import StoreUnavailable
from grox.settings import Settings
from stores.content.media_results import MediaResults

# Raise it when a change to the reading of media should not be answered by earlier results.
_READING_VERSION = 1
_JSON = TypeAdapter(list[Content], config=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64"))
_MOST_UNSHARED = 10_000


class SharedResults:
    """Only workers that read media in the same way share results. Without Redis, each reads for itself."""

    def __init__(self, settings: Settings, results: MediaResults) -> None:
        self._results = results
        models = [_identity(name) for name in (settings.image_model, settings.asr_model)]
        vision = bool(settings.llm_url and settings.llm_vision)
        way = _READING_VERSION, models, settings.image_classes, settings.media_max_seconds, vision
        self._way = repr(way).encode()
        self._unshared: LRUCache[str, None] = LRUCache(_MOST_UNSHARED)

    async def find(self, digest: bytes) -> Content | None:
        """What a worker has read in the content with this SHA-256."""
        with suppress(StoreUnavailable, ValidationError):
            if found := await self._results.get(self._key(digest)):
                return _JSON.validate_json(found)[0]
        return None

    def offered(self, digest: bytes, content: Content) -> Content:
        """A fresh result, marked so that `share` keeps it. One that another try might improve is not."""
        # The pictures for a language model would take far more of Redis than the posts do.
        if not (content.seen.final and content.heard.final) or content.seen.pictures:
            return content
        self._unshared[key := self._key(digest)] = None
        return replace(content, key=key)

    async def share(self, post_id: str, url: str, content: Content) -> None:
        """Keep a fresh result with a stored post that shows it, unless that has been done."""
        if content.key not in self._unshared:
            return
        result = _JSON.dump_json([replace(content, key="")], exclude_defaults=True).decode()
        with suppress(StoreUnavailable):
            if await self._results.put(content.key, result, post_id=post_id, url=url):
                self._unshared.pop(content.key, None)

    def _key(self, digest: bytes) -> str:
        return hashlib.sha256(self._way + digest).hexdigest()[:32]


def _identity(model: str | None) -> object:
    """A model on disk may be replaced under the same name."""
    if not model or not (path := Path(model).expanduser()).exists():
        return model
    files = [path] if path.is_file() else sorted([*path.glob("*"), *path.glob("onnx/*")])
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.is_file()]
