"""What `grox train` must know of typical posts, harmless and harmful, so as to leave them alone."""

from collections.abc import Sequence

import numpy as np

from classifiers.preprocessing.tokens import Ids
from classifiers.text.batches import PAIR_BUCKETS, phrases
from classifiers.text.folder import Arrays
from classifiers.text.tiers import Tiers


def ordinary_moments(tiers: Tiers, windows: Sequence[Ids]) -> Arrays:
    """Returns the second moments of each tier's features, and the share of windows with each phrase."""
    screened = tiers.screened(windows)
    features = {
        "screen": screened.features,
        "model": tiers.transformer.run(windows, screened.logits).features,
    }
    moments = {tier: rows.T @ rows / len(rows) for tier, rows in features.items()}
    found = np.concatenate([phrases(window) for window in windows])
    counts = np.bincount(found, minlength=PAIR_BUCKETS + len(tiers.vocabulary.pieces))
    return moments | {"phrases": (counts / len(windows)).astype(np.float16)}
