"""What keeps a feed from being all one author or one subject."""

import numpy as np

from mixer.arrays import best_first, rank_in_group, unit
from mixer.policy import Factors
from mixer.query import Query
from mixer.stages import Array, Candidates, Columns, Scorer, Selector

# A post with less than this left of its direction adds nothing that the chosen ones do not have.
_LEAST_NOVELTY = 1e-6
# Keeps exp() finite as theta nears 1.
_LARGEST_ALPHA = 150.0
# At least one in this many of the pool is chosen, however small the page. Scores fall steeply, so a
# narrower choice passes over good posts for ones that are merely unusual.
_POOL_FOR_A_CHOICE = 3


class AuthorDiversity(Scorer[Query]):
    """Lowers each further post by one author. Posts with no known author are left alone."""

    def __init__(self, factors: Factors) -> None:
        self._decay, self._floor = factors.author_decay, factors.author_floor

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        order = best_first(candidates["score"], query.catalog.hash[candidates["item"]])
        authors = candidates["author"][order]
        earlier = np.empty(len(order))
        earlier[order] = rank_in_group(authors) * (authors > 0)
        return {"score": candidates["score"] * ((1 - self._floor) * self._decay**earlier + self._floor)}


class OutOfNetworkFactor(Scorer[Query]):
    """Lowers posts from accounts that the viewer does not follow."""

    def __init__(self, factors: Factors) -> None:
        self._factor = factors.out_of_network

    async def score(self, query: Query, candidates: Candidates) -> Columns:
        return {"score": candidates["score"] * np.where(candidates["followed"], 1.0, self._factor)}


class Variety(Selector[Query]):
    """Chooses among the best posts by a determinantal point process. The chosen lead, in order of score."""

    def __init__(self, factors: Factors) -> None:
        self._theta, self._pool = factors.variety_theta, factors.variety_pool

    async def order(self, query: Query, candidates: Candidates) -> Array:
        scores = candidates["score"] if "score" in candidates else -candidates["age"]
        order = best_first(scores, query.catalog.hash[candidates["item"]])
        pool = order[: self._pool]
        size = max(query.request.size, len(pool) // _POOL_FOR_A_CHOICE)
        if self._theta == 1 or len(pool) <= size or scores[pool[0]] <= 0:
            return order
        alpha = min(self._theta / (2 * (1 - self._theta)), _LARGEST_ALPHA)
        quality = np.exp(alpha * (scores[pool] / scores[pool[0]] - 1))
        chosen = np.zeros(len(order), bool)
        chosen[greedy_choice(quality, query.catalog.embedding[candidates["shown"][pool]], size)] = True
        return np.concatenate([order[chosen], order[~chosen]])


def greedy_choice(quality: Array, embeddings: Array, size: int) -> list[int]:
    """Up to `size` positions, each the one that most raises the determinant of the chosen posts' kernel.

    The kernel is quality × quality × cosine, so a post's gain is its quality squared times the squared
    length of what is left of its direction once those of the chosen posts are taken out.
    """
    directions = unit(embeddings).astype(float)
    cosines = directions @ directions.T
    # A post without an embedding is like no other.
    np.fill_diagonal(cosines, 1.0)
    novelty, worth = np.ones(len(quality)), quality**2
    components = np.zeros((size, len(quality)))
    chosen: list[int] = []
    for step in range(min(size, len(quality))):
        best = int(np.argmax(worth * novelty))
        if novelty[best] < _LEAST_NOVELTY:
            break
        chosen.append(best)
        components[step] = (cosines[best] - components[:step, best] @ components[:step]) / novelty[
            best
        ] ** 0.5
        novelty -= components[step] ** 2
        novelty[best] = -1.0
    return chosen
