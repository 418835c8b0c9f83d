"""Places ads in a ranked feed so that none stands beside a post that is unsafe for it."""

from grox.blending.blender import BLENDERS, blend
from grox.blending.items import Ad, Dropped, Feed, FeedItem, ScoredPost

__all__ = ["BLENDERS", "Ad", "Dropped", "Feed", "FeedItem", "ScoredPost", "blend"]
