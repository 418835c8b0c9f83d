"""What the text models make of one text."""

from dataclasses import dataclass
from typing import Literal

from classifiers.preprocessing.tokens import Ids
from classifiers.text.heads import HEADS, KINDS, Floats, sigmoid


@dataclass(slots=True, eq=False)
class Reading:
    scores: dict[str, float]
    """The annotation's ten scores, in its order."""
    tier: Literal["screen", "model"]
    language: str | None
    """The ISO code of most of the text, such as `en` or `hi-Latn`; None if it has no words."""
    unjudged_language: str | None
    """Set if a passage is in a language that is not judged. What the models found still counts."""
    violence_news: float
    banger: float
    embedding: Floats
    """Of length 1, or zeros for a text without words. All languages share one space."""
    content: float
    """From 0 for small talk to nearly 1 for a text with many telling words."""
    tokens: Ids
    """Those of its English passages."""
    foreign_tokens: int
    """How many tokens its other passages have."""
    has_link: bool
    heads: Floats
    """The logits of `heads.HEADS`, one row a window, from which the policy is chosen."""

    def kinds(self, score: str) -> dict[str, float]:
        """Returns the chance of each of `heads.KINDS[score]`, supposing that the text has that score's fault.

        For `spam` they are `scam`, `promotion` and `own_work`. The window that scored highest decides.
        """
        chances = sigmoid(self.heads[self.heads[:, HEADS.index(score)].argmax()]).tolist()
        return {kind: chances[HEADS.index(kind)] for kind in KINDS.get(score, ())}
