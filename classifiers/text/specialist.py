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
_LOWEST = -1.5  # a post that it clears still ranks above the plainly harmless


def worth_asking(general: Floats, guessed: Floats) -> NDArray[np.intp]:
    """Returns the rows that the general model or the last exit suspects. The exits know hard cases too."""
    return np.flatnonzero(np.maximum(general, guessed)[:, : len(CATEGORIES)].max(axis=1) > _SUSPECT)


def with_specialist(general: Floats, specialist: Floats) -> Floats:
    """Returns logits of `heads.HEADS` from both models' own. The kind of a fault is the specialist's word."""
    ours, theirs = general[:, : len(SIGNALS)], specialist[:, : len(SIGNALS)]
    share = np.minimum(np.abs(theirs - ours) / _FULL_DIFFERENCE, 1)
    share *= np.maximum(ours, theirs) > _NEAR_A_FLAG
    return np.hstack([ours + share * (np.maximum(theirs, _LOWEST) - ours), specialist[:, len(SIGNALS) :]])
