"""What a caller of the dispatcher waits on."""

import asyncio
import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from workers.engine.messages import Outcome
from workers.engine.spill import Held


@dataclass(eq=False, slots=True)
class Caller:
    """One request, or the whole stream. Callers take turns at the engines and at the media processes."""

    # The most work in one of its batches.
    batch_work: int
    # Of its records whose text has not been judged yet.
    posts: int = 0
    work: int = 0


class Part:
    """Those of one call's records that are finished together. `positions` are their places in that call.

    A part that `waits_for_media` is one post, which has media or quotes or reposts a post that waits.
    """

    __slots__ = ("_early", "_final", "_text_judged", "positions", "superseded", "waits_for_media")

    def __init__(self, *, waits_for_media: bool = False) -> None:
        self.positions: list[int] = []
        self.waits_for_media = waits_for_media
        # True once a later record with its post's id is stored, which makes `text_outcome` stale.
        self.superseded = False
        loop = asyncio.get_running_loop()
        self._final: asyncio.Future[list[Outcome]] = loop.create_future()
        self._text_judged: asyncio.Future[None] | None = loop.create_future() if waits_for_media else None
        self._early: Held | None = None

    @property
    def done(self) -> bool:
        """True once it is finished, has failed or was cancelled."""
        return self._final.done()

    @property
    def ended(self) -> asyncio.Future[list[Outcome]]:
        """What to give to `asyncio.wait`, to wait until it is `done`."""
        return self._final

    async def outcomes(self) -> list[Outcome]:
        """Returning means that they are stored. Raises Unavailable once the dispatcher's patience ends.

        Cancelling the wait cancels the part.
        """
        return await self._final

    async def text_outcome(self) -> Outcome:
        """For a part that waits for media: the post as it is stored meanwhile, with its text judged.

        It is the final outcome if that is there already. Raises as `outcomes` does.
        """
        if self._text_judged and not self.done:
            either: list[asyncio.Future[Any]] = [self._text_judged, self._final]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        if self._early and not self.done:
            return Outcome._make(pickle.loads(self._early.read()))
        return self._final.result()[0]

    def cancel(self) -> None:
        """Say that nobody waits for it. Work that an engine has begun is still finished and stored."""
        self._final.cancel()

    def set_text_outcome(self, pickled: Held) -> None:
        """For the dispatcher."""
        self._early = pickled
        if self._text_judged:
            self._text_judged.set_result(None)
            self._text_judged = None

    def finish(self, result: list[Outcome] | Exception) -> None:
        """For the dispatcher. Only the first result counts."""
        self._early = None
        if self.done:
            return
        if isinstance(result, Exception):
            self._final.set_exception(result)
            # Marks it as seen: the caller may have left after another part's failure.
            self._final.exception()
        else:
            self._final.set_result(result)


async def in_order(parts: Sequence[Part]) -> list[Outcome]:
    """The outcomes of one call to `submit`, in the order of its records."""
    if len(parts) == 1:
        return await parts[0].outcomes()
    placed: dict[int, Outcome] = {}
    for part in parts:
        placed.update(zip(part.positions, await part.outcomes(), strict=True))
    return [placed[position] for position in range(len(placed))]
