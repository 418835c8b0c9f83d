"""Compares PDQ hashes."""

import numpy as np
from numpy.typing import NDArray

HASH_BITS = 256
# PDQ's recommended limit. Unrelated pictures differ in about 128 bits.
MATCH_WITHIN = 31


def distances(wanted: bytes, known: bytes) -> NDArray[np.uint16]:
    """For each hash in `known`, the bits by which it differs from the nearest in `wanted`."""
    columns = np.frombuffer(known, np.uint64).reshape(-1, 4).T.copy()
    nearest = np.full(columns.shape[1], HASH_BITS, np.uint16)
    for words in np.frombuffer(wanted, np.uint64).reshape(-1, 4, 1):
        np.minimum(nearest, np.bitwise_count(columns ^ words).sum(axis=0, dtype=np.uint16), out=nearest)
    return nearest
