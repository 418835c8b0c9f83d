"""Tags readings with topics."""

import tomllib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from classifiers.batches import row_product
from classifiers.heads import sigmoid
from classifiers.text import Reading, TextModels
from grox.topics import Topic

_MOST = 3
_CONFIDENT = 0.4
# A user's topic scores 0.5 at this cosine between a post and the topic's words.
_EVEN_COSINE = 0.38
_SLOPE = 14.0


def default_topics() -> list[Topic]:
    listed = tomllib.loads(Path(__file__).with_name("topics.toml").read_text(encoding="utf-8"))
    return [Topic(name=name, description=description) for name, description in listed.items()]


class TopicMatcher:
    """A default topic has trained weights. Any other, or one reworded, is matched by its name and description."""

    def __init__(self, models: TextModels, topics: Sequence[Topic]) -> None:
        self._names = [topic.name for topic in topics]
        trained, defaults = models.folder.arrays("topics.npz"), default_topics()
        weights = _SLOPE * models.embed([f"{topic.name} {topic.description}" for topic in topics])
        self._bias = np.full(len(topics), -_SLOPE * _EVEN_COSINE, dtype=np.float32)
        for at, topic in enumerate(topics):
            if topic in defaults:
                row = defaults.index(topic)
                weights[at], self._bias[at] = trained["weights"][row], trained["bias"][row]
        self._weights = np.ascontiguousarray(weights.T, dtype=np.float32)

    def match(self, readings: Sequence[Reading]) -> list[list[tuple[str, float]]]:
        """Returns up to three (name, score) for each reading, best first; none for a foreign text."""
        found: list[list[tuple[str, float]]] = [[] for _ in readings]
        if not readings or not self._names:
            return found
        embeddings = np.array([reading.embedding for reading in readings])
        scores = sigmoid(row_product(embeddings, self._weights) + self._bias)
        rows, columns = np.nonzero(scores >= _CONFIDENT)
        hits = zip(scores[rows, columns].tolist(), rows.tolist(), columns.tolist(), strict=True)
        for score, row, column in sorted(hits, reverse=True):
            if len(found[row]) < _MOST and readings[row].language is None:
                found[row].append((self._names[column], round(score, 4)))
        return found
