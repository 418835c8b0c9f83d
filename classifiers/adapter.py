"""What `grox train` learns: corrections that are added to both tiers' logits."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from classifiers.batches import PAIR_BUCKETS, pair_buckets, row_product
from classifiers.folder import Arrays
from classifiers.heads import Floats
from classifiers.tokens import Ids

Tier = Literal["screen", "model"]


def phrases(window: Ids) -> NDArray[np.intp]:
    """Returns the rows of the phrase table that a window's tokens and token pairs select."""
    ids = window.astype(np.intp)
    return np.unique(np.concatenate([pair_buckets(ids), ids + PAIR_BUCKETS]))


def correction(adapter: Arrays, tier: Tier, windows: Sequence[Ids], features: Floats) -> Floats:
    """Returns one row a window, one column for each of `heads.OUTPUTS`."""
    shifts = row_product(features, adapter[tier])
    for row, window in zip(shifts, windows, strict=True):
        row += adapter["phrases"][phrases(window)].sum(axis=0)
    return shifts
