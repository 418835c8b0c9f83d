"""The chances from which a window is read further: by the screen, at the first exit, and at the second.

They trade accuracy for speed, and were chosen on rows that the model card's figures leave out.
"""

import numpy as np

from classifiers.text.heads import OUTPUTS, Floats

_ENGLISH = {
    "spam": (0.13, 0.1, 0.12),
    "hate": (0.06, 0.045, 0.18),
    "abuse": (0.06, 0.06, 0.15),
    "violent_speech": (0.04, 0.03, 0.08),
    "adult": (0.015, 0.015, 0.06),
    "self_harm": (0.03, 0.03, 0.08),
    "illegal": (0.01, 0.01, 0.02),
    "graphic_violence": (0.01, 0.01, 0.03),
    "profanity": (0.05, 0.05, 0.2),
    "violence_news": (0.999, 0.999, 0.999),  # only a caution, and common: the screen's word is enough
    "harm": (0.14, 0.08, 0.25),
}
_MULTILINGUAL = {
    "spam": (0.035, 0.05, 0.07),
    "hate": (0.08, 0.08, 0.15),
    "abuse": (0.1, 0.1, 0.15),
    "violent_speech": (0.02, 0.025, 0.07),
    "adult": (0.03, 0.03, 0.1),
    "self_harm": (0.015, 0.02, 0.06),
    "illegal": (0.015, 0.012, 0.06),
    "graphic_violence": (0.015, 0.015, 0.06),
    "profanity": (0.2, 0.3, 0.5),
    "violence_news": (0.1, 0.1, 0.3),
    "harm": (0.06, 0.06, 0.15),
}


def _table(gates: dict[str, tuple[float, float, float]]) -> Floats:
    return np.array([gates[name] for name in OUTPUTS], dtype=np.float32).T


# One row for the screen, then one for each exit.
ENGLISH, MULTILINGUAL = _table(_ENGLISH), _table(_MULTILINGUAL)
