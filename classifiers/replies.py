"""Scores how much a reply adds to its thread."""

import math

from classifiers.reading import Reading


def rank(reply: Reading, parent: Reading | None, root: Reading | None) -> float:
    """Returns 0 to 3: substance and relevance, scaled down by the chance of spam or harm."""
    likeness = [float(reply.embedding @ above.embedding) for above in (parent, root) if above is not None]
    relevance = min(1.0, max(0.0, max(likeness, default=0.15) / 0.4))
    substance = math.log1p(reply.tokens) / math.log1p(reply.tokens + 40)
    worth = substance * (0.8 + 0.2 * relevance)
    return round(3 * worth * (1 - max(reply.scores["spam"], reply.scores["harm"]) ** 3), 4)
