"""One sentence for each post on a page, saying why it is there."""

from math import expm1

from mixer.features import COLUMN
from mixer.query import Query
from mixer.stages import Array, Candidates

# The cosine from which two posts are plainly about the same thing.
_ALIKE = 0.5
_NEW_SECONDS = 6 * 3600
_OWN_SOURCES = ("thunder", "phoenix", "phoenix_topics", "similar", "engaged_authors", "trending")


def reasons_for(query: Query, page: Candidates) -> list[str]:
    """The plainest true reason for each post."""
    return [_reason(query, page, at) for at in range(len(page))]


def _reason(query: Query, page: Candidates, at: int) -> str:
    catalog, row, source = query.catalog, page["item"][at], page["source"][at]
    author = catalog.accounts.ids[page["author"][at]]
    if page["followed"][at]:
        if page["shown"][at] != row:
            return f"You follow {author}, who reposted this."
        return f"You follow {author}, who replied." if catalog.is_reply[row] else f"You follow {author}."
    if source not in _OWN_SOURCES:
        return f"Found by {source}."
    if "features" in page and (personal := _from_features(page["features"][at], author)):
        return personal
    if query.request.topics:
        return "It is about a topic that you chose."
    if source == "trending" or page["age"][at] < _NEW_SECONDS:
        return "Posted recently."
    return "Among the closest to what you have engaged with."


def _from_features(features: Array, author: str) -> str | None:
    if features[COLUMN["author_actions"]] > 0:
        return f"You have engaged with {author} before."
    if features[COLUMN["similarity_best"]] >= _ALIKE:
        return "It is like a post that you engaged with."
    if features[COLUMN["shared_engagers"]] > 0:
        return "People who engage with the same posts as you engaged with it."
    if engagements := round(expm1(features[COLUMN["count"]])):
        return f"Trending, with {engagements:,} engagement{'s' * (engagements > 1)}."
    return None
