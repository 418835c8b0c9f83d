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
    "spam": ("scam", "promotion", "own_work"),
    "abuse": ("insult", "personal_information"),
    "violent_speech": ("threat", "incitement"),
    "adult": ("sexual", "solicitation"),
    "self_harm": ("distress", "self_harm_promotion"),
    "illegal": ("drugs", "weapons", "crime"),
}
# A model folder of format 1 lacks these heads, which stand last. It gets these logits in their place.
LATER_HEADS = {"insult": 0.0, "personal_information": -9.0, "own_work": -9.0}
_FIRST_KINDS = (kind for kinds in KINDS.values() for kind in kinds if kind not in LATER_HEADS)
HEADS = (*SIGNALS, *_FIRST_KINDS, *LATER_HEADS)
HARMFUL = slice(1, len(CATEGORIES))


def sigmoid(logits: Floats) -> Floats:
    return np.asarray(1 / (1 + np.exp(-np.clip(logits, -30, 30))), dtype=np.float32)


def with_later_heads(logits: Floats) -> Floats:
    """Returns logits for all of HEADS, also from the models of a folder of format 1."""
    if logits.shape[1] == len(HEADS):
        return logits
    return np.hstack([logits, np.tile(np.array([*LATER_HEADS.values()], np.float32), (len(logits), 1))])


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
