"""What `grox train` learns: corrections that are added to both tiers' logits."""

from collections.abc import Sequence
from typing import Literal

from classifiers.preprocessing.tokens import Ids
from classifiers.text.batches import phrases, row_product
from classifiers.text.folder import Arrays
from classifiers.text.heads import Floats

ModelTier = Literal["screen", "model"]


def correction(adapter: Arrays, tier: ModelTier, windows: Sequence[Ids], features: Floats) -> Floats:
    """Returns one row a window, one column for each of `heads.OUTPUTS`."""
    shifts = row_product(features, adapter[tier])
    for row, window in zip(shifts, windows, strict=True):
        row += adapter["phrases"][phrases(window)].sum(axis=0)
    return shifts
