"""How the English specialist's opinion counts beside the general model's.

The specialist is a second copy of the last layers, trained on what the public sets lack: quoting abuse to
object, shop talk, backlinks, fake helplines, exposed addresses. That training costs it some of its judgement
of other posts, so it is heard only near a flag, where the answer matters.
"""

import numpy as np
from numpy.typing import NDArray

from classifiers.text.heads import CATEGORIES, SIGNALS, Floats

# All in logits.
_SUSPECT = -2.0
_FULL_DIFFERENCE = 0.5  # a smaller one counts in part
_NEAR_A_FLAG = -0.8  # below this, the general model is the better at putting posts in order
# A post that it clears still ranks above the plainly harmless. Spam falls under every reply threshold.
_LOWEST = np.array([-2.2 if name == "spam" else -1.5 for name in SIGNALS], np.float32)
# Having read so many harmless look-alikes, it rates real harm a little too low, so to lower a score it must
# differ by 1. For these signals a smaller difference mostly mends a false alarm, and so counts.
_LOWERED_FREELY = ("spam", "abuse", "profanity", "violence_news")
_LEAST_LOWERING = np.array([name not in _LOWERED_FREELY for name in SIGNALS], np.float32)


def worth_asking(general: Floats, guessed: Floats) -> NDArray[np.intp]:
    """Returns the rows that the general model or the last exit suspects. The exits know hard cases too."""
    return np.flatnonzero(np.maximum(general, guessed)[:, : len(CATEGORIES)].max(axis=1) > _SUSPECT)


def with_specialist(general: Floats, specialist: Floats) -> Floats:
    """Returns logits of `heads.HEADS` from both models' own. The kind of a fault is the specialist's word."""
    ours, theirs = general[:, : len(SIGNALS)], specialist[:, : len(SIGNALS)]
    difference = np.maximum(theirs - ours, ours - theirs - _LEAST_LOWERING)
    share = np.clip(difference / _FULL_DIFFERENCE, 0, 1)
    share *= np.maximum(ours, theirs) > _NEAR_A_FLAG
    return np.hstack([ours + share * (np.maximum(theirs, _LOWEST) - ours), specialist[:, len(SIGNALS) :]])
