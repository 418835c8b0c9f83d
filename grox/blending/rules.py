"""The rules that both blenders share: spacing, and which posts an ad may stand between."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from grox.blending.items import Ad, DropReason, ScoredPost
from grox.blending.tokens import tokens_of

MIN_POSTS = 5
USABLE = ("safe", "low_risk")


class Spacing(NamedTuple):
    requested: int
    least: int


def spacing_of(ads: Sequence[Ad]) -> Spacing:
    """The distance between ads that the first four ask for."""
    positions = sorted({ad.insert_position for ad in ads[:4]})
    requested = min((after - before for before, after in pairwise(positions)), default=0)
    return Spacing(requested, (requested + 1) // 2) if requested >= 3 else Spacing(3, 2)


class Controls:
    """Checks advertisers' controls for one feed. A post is tokenised once, and only if an ad needs it."""

    def __init__(self) -> None:
        self._tokens: dict[str, list[bytes]] = {}

    def objection(self, ad: Ad, above: ScoredPost, below: ScoredPost) -> DropReason | None:
        """None means that the ad may stand between these two usable posts."""
        if ad.risk in ("low", "ias") and not above.verdict == below.verdict == "safe":
            return "low_risk_neighbour"
        if above.author_id in ad.blocked_authors or below.author_id in ad.blocked_authors:
            return "blocked_author"
        if keywords := ad._keywords:
            for text in (above.text, below.text):
                if text:
                    if (tokens := self._tokens.get(text)) is None:
                        tokens = self._tokens[text] = tokens_of(text)
                    if keywords.occur_in(text, tokens):
                        return "blocked_keyword"
        return None


def between(above: ScoredPost, below: ScoredPost) -> str:
    if above.verdict == below.verdict:
        return f"between two {above.verdict} posts"
    return f"between a {above.verdict} and a {below.verdict} post"
