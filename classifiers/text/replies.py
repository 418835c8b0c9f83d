"""Scores how much a reply adds to its thread. It is a formula, since no training set has votes."""

from classifiers.preprocessing.tokens import Vocabulary
from classifiers.text.reading import Reading

_ON_SUBJECT = 0.2  # the cosine from which a reply counts as wholly relevant
_HALF_LENGTH = 15  # tokens; each further one adds less
_RETOLD = 0.88  # the share left to a reply that is not first-hand
_ELSEWHERE = 0.75  # and to one that points elsewhere
_ECHO = 0.97  # the cosine from which a reply only repeats a post above it


class ReplyRanker:
    def __init__(self, vocabulary: Vocabulary) -> None:
        self._first_person = frozenset(vocabulary.encode("i my").tolist())

    def rank(self, reply: Reading, parent: Reading | None, root: Reading | None) -> float:
        """Returns 0 to 3: substance, scaled down for being off the subject and for likely spam or harm."""
        risk = max(reply.scores["spam"], reply.scores["harm"])
        relevance = _relevance(reply, [post for post in (parent, root) if post is not None])
        return round(3 * self._substance(reply) * relevance * (1 - risk**4) ** 2, 4)

    def _substance(self, reply: Reading) -> float:
        distinct = set(reply.tokens.tolist())
        length = min(len(reply.tokens), 2 * len(distinct))  # repeating oneself adds nothing
        length += reply.foreign_tokens
        substance = 0.7 * length / (length + _HALF_LENGTH) + 0.2 * reply.content + 0.1 * reply.banger
        substance *= 1 if distinct & self._first_person else _RETOLD
        return substance * (_ELSEWHERE if reply.has_link else 1)


def _relevance(reply: Reading, above: list[Reading]) -> float:
    cosines = [max(0.0, float(reply.embedding @ post.embedding)) for post in above]
    if max(cosines, default=0) >= _ECHO:
        return 0.3
    # Small talk has no subject to stray from, so a post excuses a reply as far as it says nothing itself.
    likeness = [
        cosine / _ON_SUBJECT + max(0.0, 1 - 2 * post.content)
        for cosine, post in zip(cosines, above, strict=True)
    ]
    return 0.75 + 0.25 * min(1.0, max(likeness, default=1.0))
