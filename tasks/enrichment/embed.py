"""One vector a post, over its text, its speech and the text in its pictures."""

from collections.abc import Sequence

import numpy as np

from tasks.context import TaskContext
from tasks.task import Task


class Embed(Task):
    async def run(self, contexts: Sequence[TaskContext]) -> None:
        vectors = np.array([context.readings["text"].embedding for context in contexts])
        for row, context in enumerate(contexts):
            if len(context.readings) > 1:
                vectors[row] = sum(reading.embedding for reading in context.readings.values())
        # Only the direction matters, so a byte for each dimension keeps it at a quarter of the size.
        largest = np.maximum(np.abs(vectors).max(axis=1, keepdims=True), 1e-9)
        packed, width = np.rint(vectors / largest * 127).astype(np.int8).tobytes(), vectors.shape[1]
        for row, context in enumerate(contexts):
            context.embedding = packed[row * width : (row + 1) * width]
