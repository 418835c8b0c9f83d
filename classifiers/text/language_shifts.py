"""Evens out false alarms between languages.

The training sets differ in how much of them is abusive, so the multilingual models are quicker to see hate
and abuse in some languages than in others.
"""

from collections.abc import Sequence

import numpy as np

from classifiers.text.heads import HARMFUL, OUTPUTS, Floats

# Added to the logits of hate and abuse. Chosen on the quarter of each everyday set that is kept for choices,
# so that these two scores flag about 1% of those posts. Polish has no such set, and follows the majority.
_SHIFTS = (
    dict.fromkeys(("es", "pt", "fr", "it", "pl", "tr"), 0.7)
    | dict.fromkeys(("de", "nl", "id"), 0.35)
    | {"ru": -0.4, "ko": -0.5, "hi": -0.8}
)
_SHIFTED = [OUTPUTS.index("hate"), OUTPUTS.index("abuse")]


def shift_by_language(logits: Floats, languages: Sequence[str | None]) -> None:
    """Changes `logits`, which has a row a text and a column for each of OUTPUTS. Harm follows its parts."""
    before = np.logaddexp.reduce(logits[:, HARMFUL], axis=1)
    logits[:, _SHIFTED] += np.array([[_SHIFTS.get(code or "", 0.0)] for code in languages], np.float32)
    harm = logits[:, -1] + np.logaddexp.reduce(logits[:, HARMFUL], axis=1) - before
    logits[:, -1] = np.maximum(harm, logits[:, HARMFUL].max(axis=1))
