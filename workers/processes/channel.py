"""Messages over a multiprocessing pipe, without blocking the event loop.

Each child has a pipe of its own. A `multiprocessing.Queue` would share a lock, which a killed child can keep.
"""

import asyncio
import os
import pickle
import socket
import struct
from multiprocessing.connection import Connection
from typing import Any, Self

_LENGTH = struct.Struct("!I")


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def over(cls, pipe: Connection) -> Self:
        with pipe:
            end = socket.socket(fileno=os.dup(pipe.fileno()))
        return cls(*await asyncio.open_unix_connection(sock=end, limit=4 * 1024 * 1024))

    def send(self, message: object) -> None:
        """Never waits: the caller bounds how many messages are unanswered."""
        if not self._writer.is_closing():
            data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
            self._writer.write(_LENGTH.pack(len(data)) + data)

    async def receive(self) -> Any:
        """The next message, or None once the other process has closed its end or died."""
        try:
            (length,) = _LENGTH.unpack(await self._reader.readexactly(_LENGTH.size))
            return pickle.loads(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, OSError):
            return None

    def close(self) -> None:
        self._writer.close()
