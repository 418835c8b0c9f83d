"""Reading a file without blocking the event loop, and counting what the reader turns down."""

import asyncio
import threading
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import suppress

from grox.post import Post, Record
from grox.readers import Refused, Skipped
from workers.cli.terminal import say
from workers.engine.dispatcher import size_of

_MOST_CHARS = 4_000_000

Item = Record | Refused | Skipped


class Source:
    """Records in chunks of whatever has arrived: large from a file, one at a time from a slow pipe."""

    def __init__(self, items: Iterator[Item], *, chunk_size: int) -> None:
        self._items = items
        self._chunk_size = chunk_size
        self._chunk: list[Item] = []
        self._chars = 0
        self._taken = threading.Condition()
        self._arrived = asyncio.Event()
        self._ended = False
        self._error: BaseException | None = None
        self.refused = 0
        self.skipped: Counter[str] = Counter()

    def stop(self) -> None:
        """End the chunks after what has been read so far."""
        self._ended = True
        self._arrived.set()

    async def chunks(
        self, first: Callable[[list[Item]], Awaitable[list[Item]]] | None = None
    ) -> AsyncIterator[list[Record]]:
        """Each refusal is told on standard error. The reader's own error is raised after the last chunk.

        `first` sees each chunk with its refused and skipped items, and returns those that are left.
        """
        # A daemon, because it may be waiting on a pipe when the command is told to stop.
        threading.Thread(target=self._read, args=(asyncio.get_running_loop(),), daemon=True).start()
        ended = False
        while not ended:
            await self._arrived.wait()
            self._arrived.clear()
            with self._taken:
                ended, chunk, self._chunk, self._chars = self._ended, self._chunk, [], 0
                self._taken.notify()
            if records := self._sort(await first(chunk) if first else chunk):
                yield records
        if self._error:
            raise self._error

    def summary(self) -> str:
        skipped = ", ".join(f"{count:,} {kind}" for kind, count in self.skipped.most_common())
        return f"{self.refused:,} refused, {self.skipped.total():,} skipped" + (
            f" ({skipped})" if skipped else ""
        )

    def _sort(self, chunk: list[Item]) -> list[Record]:
        records = []
        for item in chunk:
            if isinstance(item, Refused):
                self.refused += 1
                say(f"{item.where}: {item.cause}")
            elif isinstance(item, Skipped):
                self.skipped[item.kind] += 1
            else:
                records.append(item)
        return records

    def _read(self, loop: asyncio.AbstractEventLoop) -> None:
        def tell(what: Callable[[], None]) -> None:
            with suppress(RuntimeError):  # The loop has closed.
                loop.call_soon_threadsafe(what)

        try:
            for item in self._items:
                with self._taken:
                    self._chunk.append(item)
                    if isinstance(item, Post):
                        self._chars += size_of(item)
                    if len(self._chunk) == 1:
                        tell(self._arrived.set)
                    while self._chunk and (
                        len(self._chunk) >= self._chunk_size or self._chars >= _MOST_CHARS
                    ):
                        self._taken.wait()
                if self._ended:
                    return
        except Exception as error:
            self._error = error
        tell(self.stop)
