"""Fits the model tier's second opinion, a linear model over phrases, and calibrates the two together.

The transformer reads context; the phrases add up evidence that is spread over a window.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy import sparse
from sklearn.linear_model import LogisticRegression
from torch.nn import functional

from classifiers.preprocessing.tokens import Vocabulary
from classifiers.text.batches import PAIR_BUCKETS, phrases
from classifiers.text.folder import Arrays
from classifiers.text.heads import CATEGORIES, HEADS, Floats
from classifiers.training import mix
from classifiers.training.network import with_harm
from classifiers.training.rows import Row

PRIOR = (0.8, 0.3)  # the weights of the transformer and of the phrases, before they are fitted
_ROUNDS = 7
_CALIBRATION_SHARE = 0.5  # of a round's quota


def _design(rows: Sequence[Row], vocabulary: Vocabulary) -> Any:
    found = [phrases(row.ids) for row in rows]
    counts = np.array([len(columns) for columns in found])
    values = np.repeat(1 / np.sqrt(np.maximum(counts, 1)), counts)
    shape = (len(rows), PAIR_BUCKETS + len(vocabulary.pieces))
    return sparse.csr_matrix((values, np.concatenate(found), np.cumsum([0, *counts])), shape)


def fit_phrases(sets: mix.Sets, vocabulary: Vocabulary) -> Floats:
    """Returns a weight for each phrase and category."""
    rows = [row for number in range(_ROUNDS) for row in mix.draw(sets, vocabulary, number)]
    design = _design(rows, vocabulary)
    rarity = np.log((1 + len(rows)) / (1 + design.getnnz(axis=0))) / 7
    doubled = sparse.vstack([design @ sparse.diags(rarity)] * 2).tocsr()
    targets, weights = np.stack([row.targets for row in rows]), np.stack([row.weights for row in rows])
    columns = []
    for head in range(len(CATEGORIES)):
        # A row counts as a yes and as a no, in the proportions of its target.
        shares = np.concatenate(
            [weights[:, head] * targets[:, head], weights[:, head] * (1 - targets[:, head])]
        )
        kept = np.flatnonzero(shares)
        model = LogisticRegression(C=3, solver="liblinear", tol=1e-3, intercept_scaling=5)
        columns.append(model.fit(doubled[kept], kept < len(rows), shares[kept]).coef_[0] * rarity)
    return np.array(columns, dtype=np.float32).T


def calibration_rows(held_out: mix.Sets) -> list[Row]:
    return [row for pool, quota in mix.pools(held_out) for row in pool[: int(quota * _CALIBRATION_SHARE)]]


def weigh(
    rows: Sequence[Row], first: Floats, second: Floats, prior: tuple[float, float], pull: float
) -> Floats:
    """Returns each head's weight for `first`, its weight for `second`, and its offset, fitted on `rows`.

    The two weights are drawn towards `prior` with the force `pull`.
    """
    opinions = [
        functional.pad(torch.tensor(part).float(), (0, len(HEADS) - part.shape[1]))
        for part in (first, second)
    ]
    targets = torch.from_numpy(np.stack([row.targets for row in rows]))
    weights = torch.from_numpy(np.stack([row.weights for row in rows]))
    start = torch.tensor([*prior, 0.0])[:, None].repeat(1, len(HEADS))
    fitted = start.clone().requires_grad_()
    optimiser = torch.optim.Adam([fitted], lr=0.02)
    for _ in range(500):
        blended = with_harm(opinions[0] * fitted[0] + opinions[1] * fitted[1] + fitted[2])
        loss: Any = functional.binary_cross_entropy_with_logits(blended, targets, weights, reduction="sum")
        (loss + pull * (fitted - start)[:2].square().sum()).backward()
        optimiser.step()
        optimiser.zero_grad()
    return np.asarray(fitted.detach().numpy())


def calibrate(rows: list[Row], logits: Floats, table: Floats, vocabulary: Vocabulary) -> Arrays:
    """Returns each head's blend of `logits` and the phrases, fitted on held-out `rows`."""
    slope, share, offset = weigh(rows, logits, _design(rows, vocabulary) @ table, PRIOR, 30)
    table = table * share[: len(CATEGORIES)]
    scale = np.abs(table).max(axis=0) / 127
    return {
        "slope": slope,
        "offset": offset,
        "phrases": np.rint(table / scale).astype(np.int8),
        "scale": scale,
    }
