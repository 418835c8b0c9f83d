"""Tags readings with topics."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from classifiers.preprocessing.language import TRAINED_LANGUAGES
from classifiers.text.batches import row_product
from classifiers.text.heads import sigmoid
from classifiers.text.models import Reading, TextModels
from grox.topics import Topic

_MOST = 3
_CONFIDENT = 0.27
# A user's topic scores 0.5 when a post's content times its cosine with the topic's words is this.
_EVEN_COSINE = 0.34
_SLOPE = 18.0


def default_topics() -> list[Topic]:
    listed = tomllib.loads(Path(__file__).with_name("topics.toml").read_text(encoding="utf-8"))
    return [Topic(name=name, description=description) for name, description in listed.items()]


class TopicMatcher:
    """A default topic has trained weights. Any other, or one reworded, is matched by its words."""

    def __init__(self, models: TextModels, topics: Sequence[Topic]) -> None:
        self._names = [topic.name for topic in topics]
        self._trained, defaults = models.folder.arrays("topics.npz"), default_topics()
        added = [topic for topic in topics if topic not in defaults]
        self._added = models.embed([f"{topic.name} {topic.description}" for topic in added]).T.copy()
        order = {topic: at for at, topic in enumerate([*added, *defaults])}
        self._columns = [order[topic] for topic in topics]

    def match(self, readings: Sequence[Reading]) -> list[list[tuple[str, float]]]:
        """Returns up to three (name, score) for each reading, best first; none in an untrained language."""
        found: list[list[tuple[str, float]]] = [[] for _ in readings]
        if not readings or not self._names:
            return found
        embeddings = np.array([reading.embedding for reading in readings])
        embeddings *= np.array([reading.content for reading in readings], dtype=np.float32)[:, None]
        odds = np.exp(row_product(embeddings, self._trained["weights"]) + self._trained["bias"])
        added = sigmoid(_SLOPE * (row_product(embeddings, self._added) - _EVEN_COSINE))
        scores = np.hstack([added, odds / odds.sum(axis=1, keepdims=True)])[:, self._columns]
        rows, columns = np.nonzero(scores >= _CONFIDENT)
        hits = zip(scores[rows, columns].tolist(), rows.tolist(), columns.tolist(), strict=True)
        for score, row, column in sorted(hits, reverse=True):
            if len(found[row]) < _MOST and readings[row].language in TRAINED_LANGUAGES:
                found[row].append((self._names[column], round(score, 4)))
        return found
