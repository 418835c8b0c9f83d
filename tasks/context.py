"""Everything known about one post while its plans run."""

from dataclasses import KW_ONLY, dataclass, field

from classifiers.preprocessing.addresses import Address
from classifiers.text.models import Reading
from grox.annotation import CATEGORY_OF, DISTRESS, Category, Tier
from grox.post import PostRef


@dataclass(frozen=True, slots=True)
class Finding:
    """A violation, with the fields that the annotation shows."""

    category: Category
    policy: str
    score: float
    source: str
    reason: str


@dataclass(slots=True, eq=False)
class TaskContext:
    """Everything known about one post while its plans run. The engine makes one for each post of a batch.

    A task may read `post`, and what was written by the tasks it `needs` and the plans that its plan runs
    `after`. Any other field may still be empty, since plans run concurrently. To report something, call
    `flag`; once all plans have ended, labelling turns `violations`, `cautions` and `failures` into `labels`.

    A task may be run again on the same context, so it sets values under a key and never appends. It leaves
    other tasks' findings alone, and keeps no context after it has returned.
    """

    post: PostRef
    # True for a post that came inside another one, as its quote or original.
    enclosed: bool = False
    parent: PostRef | None = None
    root: PostRef | None = None
    parent_reading: Reading | None = None
    root_reading: Reading | None = None
    transcript: str | None = None
    # The transcript in English, where the speech was in another language.
    translation: str | None = None
    image_text: str | None = None
    # What the image model and the blocklist make of the imagery.
    image_scores: dict[str, float] | None = None
    # Small JPEGs of the imagery, for a language model that can look at them.
    pictures: tuple[bytes, ...] = ()

    # By source: text, title, link (its cards), transcript, image_text or alt_text.
    readings: dict[str, Reading] = field(default_factory=dict)
    # The highest of each score over all sources.
    scores: dict[str, float] = field(default_factory=dict)
    # (score name, source) of what passed its threshold.
    flagged: tuple[tuple[str, str], ...] = ()
    doubtful: bool = False
    violations: dict[tuple[str, str], Finding] = field(default_factory=dict)
    # By key of the policy's `cautions` table: the reason to show.
    cautions: dict[str, str] = field(default_factory=dict)
    # The language model's own reason, where it was asked.
    opinion: str | None = None
    decided_by: Tier = "screen"
    spam_bucket: str | None = None
    banger: float | None = None
    topics: list[tuple[str, float]] | None = None
    reply_score: float | None = None
    embedding: bytes = b""
    labels: tuple[str, ...] = ()
    # By plan: why it failed for this post.
    failures: dict[str, str] = field(default_factory=dict)

    # Programs pass the fields above by position, so new ones go below.
    _: KW_ONLY
    # When the record reached Grox, in seconds since the epoch. None stands for now.
    arrived: float | None = None
    # True for a post read from a file, whose date says when it was seen.
    from_file: bool = False
    # True for a stored post that is being judged again, which is no new sighting of its text.
    again: bool = False
    # What a moderator has made of its author: "banned" or "trusted".
    standing: str | None = None
    # The addresses in the QR codes of its pictures.
    image_links: tuple[str, ...] = ()
    # True while the text is judged ahead of the media, which is read later.
    media_waits: bool = False
    # Every link of the post: in its texts, behind their markup, on its cards and in its QR codes.
    links: tuple[Address, ...] = ()
    # The addresses that were heard in its speech or read in its pictures, and so may be misspelt.
    recognised_links: tuple[Address, ...] = ()
    # The ISO code of most of what the post says.
    language: str | None = None
    # The first language in it that the models lack.
    unjudged_language: str | None = None
    # The keys of the violations that are not sure enough to hide the post.
    unsure: frozenset[tuple[str, str]] = frozenset()
    # True if the language model was asked and gave no answer.
    unanswered: bool = False
    # The id of the group of near-identical posts that it was flagged with.
    campaign: str | None = None
    # For a reply: the spam posts in its author's history, and all of them.
    spam_history: tuple[int, int] | None = None

    def flag(
        self, name: str, source: str, *, score: float, policy: str, reason: str, hides: bool = True
    ) -> None:
        """Record a violation of the score `name`, such as `hate`, found in `source`, such as `text`.

        `name` is a key of `grox.annotation.CATEGORY_OF`; any other raises KeyError. `score` runs from 0 to 1
        and is compared with no threshold. `policy` names the rule, and moderators are shown `reason`. With
        `hides=False`, spam gets the lesser label, which leaves the post in adults' view. A second call with
        the same name and source replaces the first.
        """
        key = name, source
        self.violations[key] = Finding(CATEGORY_OF[name], policy, round(score, 4), source, reason)
        self.unsure = self.unsure - {key} if hides else self.unsure | {key}

    def has_worse(self, name: str, source: str, *, score: float, hides: bool) -> bool:
        """True if flagging this would replace a finding that hides where this does not, or scores higher."""
        earlier = self.violations.get((name, source))
        return earlier is not None and ((name, source) not in self.unsure, earlier.score) > (hides, score)

    @property
    def in_distress(self) -> bool:
        """True if its author was found to be in distress."""
        return any(finding.policy == DISTRESS for finding in self.violations.values())

    @property
    def texts(self) -> dict[str, str]:
        """By source, each text of the post as it was written. `link` holds the link cards."""
        cards = (part for link in self.post.links for part in (link.title, link.description) if part)
        given = {
            "text": self.post.text,
            "title": self.post.title,
            "link": "\n".join(cards),
            "transcript": self.transcript,
            "image_text": self.image_text,
            "alt_text": self.alt_text,
        }
        return {source: text for source, text in given.items() if text}

    @property
    def alt_text(self) -> str:
        return "\n".join(item.alt for item in self.post.media if item.alt)

    @property
    def people(self) -> set[str]:
        """The lower-case handles of those who wrote the posts above it."""
        authors = (post.author for post in self.post.ancestors)
        return {author.handle.lower().lstrip("@") for author in authors if author and author.handle}

    @property
    def uninvited(self) -> bool:
        """True if it is addressed to someone else: it stands in their thread, or opens with their handle.

        Unlike `replies_to_others`, this needs no thread from the store.
        """
        if self.parent and self.root:
            return self.replies_to_others
        if not (thread := self.post.ancestors):
            return (self.post.text or "").lstrip().startswith("@")
        author = self.post.author_key
        return author is None or author not in (thread[0].author_key, thread[-1].author_key)

    @property
    def replies_to_others(self) -> bool:
        """True for a reply, unless it answers its own author or stands in their own thread."""
        if not (self.parent and self.root):
            return False
        author = self.post.author_key
        return author is None or author not in (self.parent.author_key, self.root.author_key)
