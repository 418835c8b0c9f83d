"""What a feed imports from Grox. It loads no model, and each name is imported at its first use."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from grox.annotation import Annotation
    from grox.blending import Ad, Feed, FeedItem, ScoredPost, blend
    from grox.client import AsyncClient, Client
    from grox.errors import ConfigError, GroxError, InputError, ServerError, Unavailable
    from grox.events import Event
    from grox.feed_wire import FeedPage
    from grox.hydrator import Candidate, Hydrated, Hydrator
    from grox.label_cache import CachePolicy
    from grox.labels import Verdict
    from grox.post import Deletion, Post
    from grox.topics import Topic
    from grox.visibility import Viewer

__all__ = [
    "Ad", "Annotation", "AsyncClient", "CachePolicy", "Candidate", "Client", "ConfigError", "Deletion",
    "Event", "Feed", "FeedItem", "FeedPage", "GroxError", "Hydrated", "Hydrator", "InputError", "Post",
    "ScoredPost", "ServerError", "Topic", "Unavailable", "Verdict", "Viewer", "blend",
]  # fmt: skip

_HOMES = {
    "annotation": ("Annotation",),
    "blending": ("Ad", "Feed", "FeedItem", "ScoredPost", "blend"),
    "client": ("AsyncClient", "Client"),
    "errors": ("ConfigError", "GroxError", "InputError", "ServerError", "Unavailable"),
    "events": ("Event",),
    "feed_wire": ("FeedPage",),
    "hydrator": ("Candidate", "Hydrated", "Hydrator"),
    "label_cache": ("CachePolicy",),
    "labels": ("Verdict",),
    "post": ("Deletion", "Post"),
    "topics": ("Topic",),
    "visibility": ("Viewer",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = value = getattr(import_module(f"grox.{module}"), name)
            return value
    raise AttributeError(f"module 'grox' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
