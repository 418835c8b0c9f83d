"""MinHash of follow sets: the share of equal values estimates the overlap of two sets."""

from collections.abc import Iterable

import numpy as np

from mixer.stages import Array
from stores.feed.keys import hash_of

VALUES = 256
# Multiplying by an odd number permutes the 32-bit numbers. Each of these gives one of the values.
_MULTIPLIERS = np.array([hash_of(f"minhash {n}") % 2**32 | 1 for n in range(VALUES)], np.uint32)


def minhash(hashes: Iterable[int]) -> Array | None:
    """The signature of a set of accounts, given as the hashes of their ids; None for the empty set."""
    members = np.fromiter(hashes, np.uint64).astype(np.uint32)
    if not len(members):
        return None
    # The low half of a minimum is enough to tell it from another, at half the memory.
    signature: Array = (members[:, None] * _MULTIPLIERS).min(axis=0).astype(np.uint16)
    return signature
