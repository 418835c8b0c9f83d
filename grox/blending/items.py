"""What goes into a blender and what comes out."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

from grox.blending.keywords import Keywords, keywords_of
from grox.errors import InputError
from grox.labels import VERDICTS, Verdict

Risk = Literal["unknown", "low", "ias", "high"]
RISKS: tuple[Risk, ...] = get_args(Risk)
DropReason = Literal[
    "too_few_posts", "no_room", "low_risk_neighbour", "blocked_author", "blocked_keyword", "cut"
]

# The only way to tidy a field of a frozen dataclass while it is being built.
_set = object.__setattr__


class BlendError(InputError, ValueError):
    """An argument that no feed can be built from."""

    def __init__(self, name: str, value: object, wanted: str) -> None:
        super().__init__(name, value, wanted)

    def __str__(self) -> str:
        name, value, wanted = self.args
        return f"{name} must be {wanted}, not {value!r:.60}"


@dataclass(frozen=True, slots=True)
class ScoredPost:
    """A ranked candidate. A `verdict` of None means that it has none, so no ad may stand beside it.

    Ads' controls look at `author_id` and `text`; without them, a post is blocked by neither. Only
    `partition_organic` reads `score`. A wrong field raises an error that is an InputError and a ValueError.
    """

    id: str
    author_id: str | None = None
    score: float = 0.0
    verdict: Verdict | None = None
    text: str | None = None

    def __post_init__(self) -> None:
        if self.verdict is not None and self.verdict not in VERDICTS:
            raise BlendError("A post's verdict", self.verdict, f"{', '.join(VERDICTS)} or None")
        if not hasattr(self.score, "__float__") or self.score != self.score:
            raise BlendError("A post's score", self.score, "a number")
        if not isinstance(self.text, str | None):
            raise BlendError("A post's text", self.text, "a string or None")
        if not isinstance(self.id, str):
            _set(self, "id", str(self.id))
        if not isinstance(self.author_id, str | None):
            _set(self, "author_id", str(self.author_id))


@dataclass(frozen=True, slots=True)
class Ad:
    """An ad with its advertiser's controls. The lists are copied, so later changes to them have no effect.

    `insert_position` is the number of posts that it would like before it. With a `risk` of `low` or `ias`
    both neighbours must be `safe`. No neighbour is by one of `blocked_authors`, or holds one of
    `blocked_keywords` as a run of whole tokens. A wrong field raises as `ScoredPost` does.
    """

    id: str
    insert_position: int = 0
    risk: Risk = "unknown"
    blocked_authors: Collection[str] = ()
    blocked_keywords: Collection[str] = ()
    _keywords: Keywords | None = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.risk not in RISKS:
            raise BlendError("An ad's risk", self.risk, "one of " + ", ".join(RISKS))
        if not hasattr(self.insert_position, "__index__"):
            raise BlendError("An ad's insert_position", self.insert_position, "a whole number")
        for name in ("blocked_authors", "blocked_keywords"):
            # A lone string would be taken letter by letter, and block nothing that was meant.
            if isinstance(getattr(self, name), str | bytes):
                raise BlendError(f"An ad's {name}", getattr(self, name), "a list")
        try:
            keywords = keywords_of(self.blocked_keywords or ())
        except TypeError:
            raise BlendError("An ad's blocked_keywords", self.blocked_keywords, "a list of strings") from None
        _set(self, "id", str(self.id))
        _set(self, "blocked_authors", frozenset(map(str, self.blocked_authors or ())))
        _set(self, "blocked_keywords", keywords.words if keywords else ())
        _set(self, "_keywords", keywords)


@dataclass(frozen=True, slots=True)
class FeedItem:
    """`position` counts from 0. An ad's `reason` says why it stands there; a post has none."""

    id: str
    kind: Literal["post", "ad"]
    position: int
    reason: str | None = None


class Dropped(NamedTuple):
    """An ad that was left out of the feed, and why."""

    id: str
    reason: DropReason


class Feed(list[FeedItem]):
    """The items in order. Every ad offered is either among them or in `dropped`.

    `counts` has three tallies: `verdicts` of the posts offered, `risks` of the ads offered, and `drops`.
    """

    def __init__(
        self,
        items: Iterable[FeedItem] = (),
        *,
        dropped: Iterable[Dropped] = (),
        counts: dict[str, dict[str, int]] | None = None,
    ) -> None:
        super().__init__(items)
        self.dropped = list(dropped)
        self.counts = counts or {}


class Placed(NamedTuple):
    """An ad in a blender's order, and why it stands there."""

    ad: Ad
    reason: str


class Layout(NamedTuple):
    """A blender's order, before the cut."""

    order: list[ScoredPost | Placed]
    dropped: list[Dropped]
