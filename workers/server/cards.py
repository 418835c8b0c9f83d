"""Posts as the console shows them."""

from collections.abc import Sequence
from datetime import datetime

from pydantic import BaseModel

from grox.annotation import DISTRESS, Annotation
from grox.desk_wire import Campaign
from grox.post import Author, PostRef
from grox.visibility import Visibility, visibility_of
from stores.store import Store

_LISTED_CHARS = 400
# A text is covered when it more likely than not is one of these. Spam and offers of drugs offend nobody.
_OFFENSIVE = frozenset(
    {"hate_or_abuse", "violent_speech", "adult_content", "violent_media", "suicide_or_self_harm"}
)
_LIKELY = 0.6


class Card(BaseModel):
    """`covered` says that the text is likely to offend, and is to be shown only when asked for.

    `why` and `campaign` are set in a queue. `original` is the post that a bare repost shows.
    """

    annotation: Annotation
    covered: bool
    visibility: Visibility
    author: Author | None = None
    created_at: datetime | None = None
    media: list[str] = []
    sensitive: bool = False
    is_reply: bool = False
    is_quote: bool = False
    is_repost: bool = False
    original: "Card | None" = None
    why: list[str] = []
    campaign: Campaign | None = None


def card(annotation: Annotation, post: PostRef | None) -> Card:
    """`post` is None for one that is deleted, or of which only labels are known."""
    visibility = visibility_of(tuple(annotation.labels), None, False, False)
    if post is None:
        return Card(annotation=annotation, covered=False, visibility=visibility)
    return Card(
        annotation=annotation,
        covered=_likely_to_offend(annotation),
        visibility=visibility,
        author=post.author,
        created_at=post.created_at,
        media=[item.type for item in post.media],
        sensitive=post.sensitive,
        is_reply=bool(post.ancestors),
        is_quote=bool(post.quotes),
        is_repost=bool(post.reposts),
    )


async def cards(store: Store, ids: Sequence[str], *, whole: bool = False) -> list[Card]:
    """The cards of those among `ids` that are known. Unless `whole`, long texts are cut for a list."""
    found, posts = await _plain_cards(store, ids, whole)
    reposted = {key: post.reposts for key, post in posts.items() if post.reposts and not post.text}
    originals, _ = await _plain_cards(store, list(set(reposted.values())), whole)
    by_id = {original.annotation.id: original for original in originals}
    for shown in found:
        shown.original = by_id.get(reposted.get(shown.annotation.id, ""))
    return found


async def _plain_cards(
    store: Store, ids: Sequence[str], whole: bool
) -> tuple[list[Card], dict[str, PostRef]]:
    posts = await store.posts.contents(ids)
    found = [card(a, posts.get(a.id)) for a in await store.annotations.get(ids) if a]
    return found if whole else list(map(_shortened, found)), posts


def _likely_to_offend(annotation: Annotation) -> bool:
    if override := annotation.override:
        if override.verdict != "medium_risk":
            return False
        if override.category in _OFFENSIVE - {"suicide_or_self_harm"}:
            return True
    # A picture's fault is no reason to cover its caption: media always waits to be asked for.
    return any(
        found.category in _OFFENSIVE and found.score >= _LIKELY
        for found in annotation.violations
        if found.policy != DISTRESS and found.source != "image"
    )


def _shortened(shown: Card) -> Card:
    text, title, author = shown.annotation.text, shown.annotation.title, shown.author
    cut = {
        "text": text and text[:_LISTED_CHARS],
        "title": title and title[:_LISTED_CHARS],
        "transcript": None,
        "image_text": None,
    }
    shown.annotation = shown.annotation.model_copy(update=cut)
    if author:
        shown.author = author.model_copy(
            update={"name": author.name and author.name[:_LISTED_CHARS], "bio": None}
        )
    return shown
