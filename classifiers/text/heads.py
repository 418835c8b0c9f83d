"""What the models predict, in the order of their outputs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

CATEGORIES = ("spam", "hate", "abuse", "violent_speech", "adult", "self_harm", "illegal", "graphic_violence")
SCORES = (*CATEGORIES, "profanity", "harm")
SIGNALS = (*CATEGORIES, "profanity", "violence_news")
OUTPUTS = (*SIGNALS, "harm")
# Which policy a flagged post breaks. Each of these heads is trained only on posts of its category.
KINDS = {
    "spam": ("scam", "promotion"),
    "violent_speech": ("threat", "incitement"),
    "adult": ("sexual", "solicitation"),
    "self_harm": ("distress", "self_harm_promotion"),
    "illegal": ("drugs", "weapons", "crime"),
}
HEADS = (*SIGNALS, *(kind for kinds in KINDS.values() for kind in kinds))
HARMFUL = slice(1, len(CATEGORIES))


def sigmoid(logits: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(logits, -30, 30))), dtype=np.float32)


def outputs(logits: Floats, correction: Floats | None = None) -> Floats:
    """Returns the logits of OUTPUTS from those of HEADS.

    Harm's odds are the sum of its categories' odds, so it rises with each and is never below one of them.
    """
    signals = (
        logits[:, : len(SIGNALS)] if correction is None else logits[:, : len(SIGNALS)] + correction[:, :-1]
    )
    harm = np.logaddexp.reduce(signals[:, HARMFUL], axis=1)
    if correction is not None:
        harm = np.maximum(harm + correction[:, -1], signals[:, HARMFUL].max(axis=1))
    return np.column_stack([signals, harm])
