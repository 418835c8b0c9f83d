"""Whose name a decision is stored under."""

from typing import Annotated

from fastapi import Depends, Query, Request
from pydantic import BaseModel

from grox.wire import Name, Reason, Strict
from workers.server.keys import Caller
from workers.server.refusals import Refusal

# In the audit log, for a request that needs no name and gave none.
UNNAMED = "(no name given)"


class Note(Strict):
    """Who asks for a deletion, and why. Both may be given in the query instead."""

    by: Name | None = None
    reason: Reason | None = None


class Signed(BaseModel):
    """`by` is the key's name if it has one, whatever the request says."""

    by: str | None
    reason: str | None


async def _caller(request: Request) -> Caller:
    caller: Caller = request.scope["caller"]
    return caller


CallerDependency = Annotated[Caller, Depends(_caller)]


async def _signed(
    caller: CallerDependency,
    by: Annotated[Name | None, Query()] = None,
    reason: Annotated[Reason | None, Query()] = None,
    note: Note | None = None,
) -> Signed:
    by, reason = (note and note.by) or by, (note and note.reason) or reason
    return Signed(by=caller.name or (by and by.strip()), reason=reason and reason.strip())


SignedDependency = Annotated[Signed, Depends(_signed)]


def moderator(caller: Caller, given: str | None) -> str:
    """The name for a decision: the key's own, so that nobody signs as another, or else the one given."""
    if name := caller.name or (given and given.strip()):
        return name
    raise Refusal(422, "by: Field required, since this key has no name.")
