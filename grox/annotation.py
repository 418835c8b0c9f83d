"""What Grox says about a post: the same from `grox run --json`, over HTTP and on Kafka."""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict

from grox.labels import Verdict

Category = Literal[
    "hate_or_abuse",
    "violent_speech",
    "adult_content",
    "suicide_or_self_harm",
    "illegal_or_regulated",
    "violent_media",
    "spam",
]
Tier = Literal["screen", "model", "llm", "override"]

# The scores that can make a violation, with the category that each falls under.
CATEGORY_OF: dict[str, Category] = {
    "spam": "spam",
    "hate": "hate_or_abuse",
    "abuse": "hate_or_abuse",
    "violent_speech": "violent_speech",
    "adult": "adult_content",
    "self_harm": "suicide_or_self_harm",
    "illegal": "illegal_or_regulated",
    "graphic_violence": "violent_media",
}
SCORES = (*CATEGORY_OF, "profanity", "harm")
# The one policy that marks someone as needing help, not as breaking a rule.
DISTRESS = "person_in_distress"


class _Value(BaseModel):
    model_config = ConfigDict(frozen=True)


class Violation(_Value):
    """One rule that a post breaks: in which part (`source`), how surely (`score`, 0 to 1) and why."""

    category: Category
    policy: str
    score: float
    source: str
    reason: str


class Banger(_Value):
    """How likely a top-level post is to do well, and whether that passes the policy's threshold."""

    score: float
    positive: bool


class TopicScore(_Value):
    """A topic of the post, and how well it fits."""

    name: str
    score: float


class Override(_Value):
    """A moderator's decision. `category` says what was wrong, if anything was."""

    verdict: Verdict
    category: Category | None = None
    labels: tuple[str, ...]
    by: str
    reason: str
    at: datetime
    # The post is dropped for everyone.
    remove: bool = False


class Annotation(_Value):
    """`notes` gives the reasons that are no violation: swearing, another language, unread media.

    `language` is the ISO code of most of what the post says, such as `en` or `hi-Latn`; None without words.
    """

    id: str
    text: str | None = None
    title: str | None = None
    verdict: Verdict
    labels: list[str]
    scores: dict[str, float] = {}
    violations: list[Violation] = []
    notes: list[str] = []
    banger: Banger | None = None
    topics: list[TopicScore] = []
    reply_score: float | None = None
    transcript: str | None = None
    image_text: str | None = None
    language: str | None = None
    decided_by: Tier | None = None
    model_version: str | None = None
    deleted: bool = False
    override: Override | None = None
    # Rises with each edit, decision and ban. Send it back as `if_revision`.
    revision: int = 0
