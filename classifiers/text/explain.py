"""Finds the words that drove a score, by leaving each one out in turn."""

import re
from collections.abc import Callable, Sequence

from classifiers.text.heads import Floats

Logits = Callable[[Sequence[str]], Floats]
_WORD = re.compile(r"\S{1,40}")
_PASSAGE = 280
_MOST_TRIED = 70
_MOST_WORDS = 8


def explain(text: str, screen: Logits, model: Logits) -> list[tuple[int, int, float]]:
    """Returns (start, end, weight) in text order; the strongest word weighs 1.

    Only the passage that the screen finds most suspect is examined, which bounds the model's work.
    """
    starts = range(0, max(1, len(text) - _PASSAGE // 2), _PASSAGE // 2)
    first = starts[int(screen([text[start : start + _PASSAGE] for start in starts]).argmax())]
    passage = text[first : first + _PASSAGE]
    spans = [word.span() for word in _WORD.finditer(passage)][:_MOST_TRIED]
    logits = model([passage, *(passage[:start] + passage[end:] for start, end in spans)])
    drops = sorted(zip((logits[0] - logits[1:]).tolist(), spans, strict=True), reverse=True)[:_MOST_WORDS]
    return sorted(
        (first + start, first + end, round(drop / drops[0][0], 3))
        for drop, (start, end) in drops
        if drop > max(0.0, 0.15 * drops[0][0])
    )
