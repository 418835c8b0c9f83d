"""The rules that both blenders share: spacing, and which posts an ad may stand between."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from grox.blending.items import Ad, DropReason, ScoredPost
from grox.blending.keywords import Keywords
from grox.blending.matcher import Matcher
from grox.blending.tokens import tokens_of

MIN_POSTS = 5
# The verdicts of posts that an ad may stand beside.
USABLE = ("safe", "low_risk")
# Indexing a keyword takes about as long as reading this many characters of a text full of near misses.
_CHARS_PER_KEYWORD = 10
# Below this much text, it does not matter how the keywords are matched.
_FREE_CHARS = 20_000


class Spacing(NamedTuple):
    """The number of posts from one ad to the next: what is aimed at, and the fewest allowed."""

    requested: int
    least: int


def spacing_of(ads: Sequence[Ad]) -> Spacing:
    """The distance between ads that the first four ask for."""
    positions = sorted({ad.insert_position for ad in ads[:4]})
    requested = min((after - before for before, after in pairwise(positions)), default=0)
    return Spacing(requested, (requested + 1) // 2) if requested >= 3 else Spacing(3, 2)


class Controls:
    """Checks advertisers' controls for one feed. A text is read only if an ad might stand beside it.

    Most ads find a place at once, and are checked with their own index, which is cached between feeds. Ads
    that are turned away again and again would each read every text. So when the reading has cost about as
    much as indexing would, all the ads' keywords go into one index, and no text is read more than once more.
    """

    def __init__(self, ads: Sequence[Ad], checkpoint: Callable[[], None] | None = None) -> None:
        """`checkpoint` is called before each text is read and while indexing. It may raise to stop."""
        lists = dict.fromkeys(ad._keywords for ad in ads if ad._keywords)
        self._list_numbers = {keywords: number for number, keywords in enumerate(lists)}
        keyword_count = sum(len(keywords.words) for keywords in lists)
        self._chars_left = _FREE_CHARS + _CHARS_PER_KEYWORD * keyword_count
        self._all_keywords: Matcher | None = None
        self._lists_in_text: dict[str, int] = {}
        self._checkpoint = checkpoint or (lambda: None)

    def objection(self, ad: Ad, above: ScoredPost, below: ScoredPost) -> DropReason | None:
        """None means that the ad may stand between these two usable posts."""
        if ad.risk in ("low", "ias") and not above.verdict == below.verdict == "safe":
            return "low_risk_neighbour"
        if above.author_id in ad.blocked_authors or below.author_id in ad.blocked_authors:
            return "blocked_author"
        keywords = ad._keywords
        if keywords and (self._holds(above.text, keywords) or self._holds(below.text, keywords)):
            return "blocked_keyword"
        return None

    def _holds(self, text: str | None, keywords: Keywords) -> bool:
        if not text:
            return False
        lists = self._lists_in_text.get(text)
        if lists is None:
            self._checkpoint()
            self._chars_left -= len(text)
            if self._chars_left >= 0:
                return keywords.occur_in(text, tokens_of(text))
            if self._all_keywords is None:
                self._all_keywords = Matcher((each.words for each in self._list_numbers), self._checkpoint)
            lists = self._lists_in_text[text] = self._all_keywords.lists_in(text, tokens_of(text))
        return bool(lists >> self._list_numbers[keywords] & 1)


def between(above: ScoredPost, below: ScoredPost) -> str:
    """The part of an ad's reason that names its neighbours' verdicts."""
    if above.verdict == below.verdict:
        return f"between two {above.verdict} posts"
    return f"between a {above.verdict} and a {below.verdict} post"
