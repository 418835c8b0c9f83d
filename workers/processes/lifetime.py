"""How a command runs: on uvloop, with the store up, and with a chance to drain when it is told to stop."""

import asyncio
import signal
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack
from typing import TypeVar

import uvloop

from grox.settings import Settings
from stores.embedded.server import embedded_server
from stores.store import Store

_T = TypeVar("_T")


def with_store(settings: Settings, work: Callable[[Store], Awaitable[_T]], *, check: bool = True) -> _T:
    """Run `work` to its end. With `check`, an unreachable Redis is reported before any work is done.

    If a webhook's address is set, events are sent meanwhile.
    """

    async def main() -> _T:
        async with Store(settings) as store, AsyncExitStack() as stack:
            if check:
                await store.check()
            if settings.webhook_url:
                # Imported here, since an HTTP client would slow the start of every command.
                from workers.webhooks import sending

                await stack.enter_async_context(sending(settings, store))
            return await work(store)

    with embedded_server(settings):
        return uvloop.run(main())


class StopSignal(asyncio.Event):
    """Set by the first Ctrl-C or SIGTERM. A second one gives up on draining."""

    def __init__(self) -> None:
        super().__init__()
        self.status = 0
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._receive, number)

    def _receive(self, number: int) -> None:
        if self.is_set():
            raise KeyboardInterrupt
        self.status = 128 + number
        self.set()
