"""What `grox train` learns: corrections that are added to both tiers' logits."""

from collections.abc import Sequence
from typing import Literal

from classifiers.batches import phrases, row_product
from classifiers.folder import Arrays
from classifiers.heads import Floats
from classifiers.tokens import Ids

Tier = Literal["screen", "model"]


def correction(adapter: Arrays, tier: Tier, windows: Sequence[Ids], features: Floats) -> Floats:
    """Returns one row a window, one column for each of `heads.OUTPUTS`."""
    shifts = row_product(features, adapter[tier])
    for row, window in zip(shifts, windows, strict=True):
        row += adapter["phrases"][phrases(window)].sum(axis=0)
    return shifts
