"""The scores that the drop-in APIs report."""

from collections.abc import Mapping
from typing import Any


def decided_scores(annotation: Mapping[str, Any]) -> dict[str, float]:
    """The local models' scores, raised by what the language model found: it names a score as its policy."""
    scores: dict[str, float] = dict(annotation["scores"])
    for violation in annotation["violations"] if annotation["decided_by"] == "llm" else ():
        if (name := violation["policy"]) in scores:
            scores[name] = max(scores[name], violation["score"])
    return scores
