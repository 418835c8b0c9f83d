"""Fits the linear model of `text.spelling` on every labelled row."""

import random
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from scipy import sparse
from torch.nn import functional

from classifiers.preprocessing.tokens import Vocabulary
from classifiers.text.folder import Arrays
from classifiers.text.heads import SIGNALS
from classifiers.text.spelling import BUCKET_BITS, LONGEST_RUN, letter_runs
from classifiers.training.network import with_harm
from classifiers.training.rows import Row

_BATCH, _EPOCHS = 2048, 2
_RATE, _DAMPING = 0.2, 0.05  # Adagrad's; the damping keeps a run seen once from getting a full step
_STEP = 0.25  # of the shipped weights: most round to 0, which makes the file small
BIAS = -3.0
_COLUMNS = [*range(len(SIGNALS)), -1]


def _design(rows: Sequence[Row], vocabulary: Vocabulary) -> Any:
    buckets, starts = letter_runs([row.ids for row in rows], vocabulary.pieces)
    bounds = np.append(starts, len(buckets))
    values = np.repeat(1 / np.sqrt(np.diff(bounds)), np.diff(bounds) * LONGEST_RUN).astype(np.float32)
    shape = (len(rows), 1 << BUCKET_BITS)
    return sparse.csr_matrix((values, buckets.ravel().astype(np.int32), bounds * LONGEST_RUN), shape)


def fit(rows: list[Row], vocabulary: Vocabulary) -> Arrays:
    """Returns the weights. A logit is their sum and BIAS."""
    rows = random.Random(0).sample(rows, len(rows))
    batches = [rows[start : start + _BATCH] for start in range(0, len(rows), _BATCH)]
    designs = [_design(batch, vocabulary) for batch in batches]
    weights = np.zeros((1 << BUCKET_BITS, len(SIGNALS)), np.float32)
    squares = np.full_like(weights, _DAMPING)
    for _ in range(_EPOCHS):
        for batch, design in zip(batches, designs, strict=True):
            logits = torch.from_numpy(design @ weights + np.float32(BIAS)).requires_grad_()
            targets = torch.from_numpy(np.stack([row.targets for row in batch])[:, _COLUMNS])
            counts = torch.from_numpy(np.stack([row.weights for row in batch])[:, _COLUMNS])
            loss = functional.binary_cross_entropy_with_logits(
                with_harm(logits), targets, counts, reduction="sum"
            )
            errors = torch.autograd.grad(loss, logits)[0].numpy()
            slopes = design.T @ errors
            squares += slopes * slopes
            weights -= _RATE * slopes / np.sqrt(squares)
    return {
        "runs": np.rint(weights / _STEP).clip(-127, 127).astype(np.int8),
        "scale": np.full(len(SIGNALS), _STEP, np.float32),
    }
