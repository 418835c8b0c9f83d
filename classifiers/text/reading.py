"""What the text models make of one text."""

from dataclasses import dataclass
from typing import Literal

from classifiers.preprocessing.tokens import Ids
from classifiers.text.heads import Floats


@dataclass(slots=True, eq=False)
class Reading:
    scores: dict[str, float]
    """The annotation's ten scores, in its order."""
    tier: Literal["screen", "model"]
    language: str | None
    """An ISO code if the models lack the text's language. The scores then cover only its English passages."""
    violence_news: float
    banger: float
    embedding: Floats
    """Of length 1, or zeros for a text without words."""
    content: float
    """From 0 for small talk to nearly 1 for a text with many telling words."""
    tokens: Ids
    heads: Floats
    """The logits of `heads.HEADS`, one row a window, from which the policy is chosen."""
