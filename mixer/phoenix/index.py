"""Nearest neighbours among the post tower's vectors, with Faiss.

The index files each vector under the nearest of the model's fixed centres. Unlike a graph index, it
therefore takes no time to build, and gives the same answer whatever order the posts came in.
"""

from collections.abc import Callable
from math import ceil
from typing import Any

import numpy as np

from mixer.stages import Array

# A search reads the cells nearest to the query, until it has seen about this many eligible posts. With
# fewer than that in all, it is exact.
POSTS_SEARCHED = 350_000


class VectorIndex:
    """`tower(embeddings, author hashes)` gives posts' vectors, and `centres` are of the same width."""

    def __init__(self, tower: Callable[[Array, Array], Array], centres: Array) -> None:
        import faiss

        # One query at a time gains nothing from threads, and the engines need the cores.
        faiss.omp_set_num_threads(1)
        # Its type stubs leave out the conveniences of its Python wrapper.
        self._faiss: Any = faiss
        self._tower = tower
        self._cells, width = centres.shape
        self._centres = faiss.IndexFlatIP(width)
        self._centres.add(centres)
        self._index = faiss.IndexIVFFlat(self._centres, width, self._cells, faiss.METRIC_INNER_PRODUCT)
        # Without this, each removal would read the whole index.
        self._index.set_direct_map_type(self._faiss.DirectMap.Hashtable)

    def add(self, rows: Array, embeddings: Array, authors: Array) -> None:
        """Add posts that are not in the index."""
        if len(rows):
            self._index.add_with_ids(self._tower(embeddings, authors), rows)

    def remove(self, rows: Array) -> None:
        """Take posts out."""
        if len(rows):
            self._index.remove_ids(self._faiss.IDSelectorArray(rows))

    def search(self, query: Array, eligible: Array, limit: int) -> tuple[Array, Array]:
        """Up to `limit` rows for which `eligible` is true, with their dot products, largest first."""
        cells = min(ceil(self._cells * POSTS_SEARCHED / max(np.count_nonzero(eligible), 1)), self._cells)
        bits = np.packbits(eligible, bitorder="little")
        chosen = self._faiss.IDSelectorBitmap(bits)
        options = self._faiss.SearchParametersIVF(nprobe=cells, sel=chosen)
        (products,), (rows,) = self._index.search(query[None], limit, params=options)
        return rows[rows >= 0], products[rows >= 0]
