"""What people do, as it enters the For You feed: likes, follows, blocks and the like."""

from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from grox.errors import InputError, describe
from grox.post import Id, Time

MAX_EVENT_BYTES = 64 * 1024

PostAction = Literal[
    "like", "unlike", "reply", "repost", "quote", "click", "share", "dwell", "impression",
    "not_interested", "report",
]  # fmt: skip
AccountAction = Literal["follow", "unfollow", "block", "unblock", "mute", "unmute"]
Action = Literal[PostAction, AccountAction, "undo"]

POST_ACTIONS: frozenset[str] = frozenset(get_args(PostAction))
ACCOUNT_ACTIONS: frozenset[str] = frozenset(get_args(AccountAction))


class Event(BaseModel):
    """One action by `user`, on a `post` or on the account `author`. Other fields are ignored.

    Without `at`, the event happens when it is first stored. `record` is for platforms that report an unlike
    or an unfollow only as the deletion of a record: the action `undo` reverses the user's earlier like,
    follow, block or mute that had the same `record`.
    """

    model_config = ConfigDict(frozen=True)

    user: Id
    action: Action
    post: Id | None = None
    author: Id | None = None
    at: Time | None = None
    seconds: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    record: Id | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        needed = "post" if self.action in POST_ACTIONS else "record" if self.action == "undo" else "author"
        if getattr(self, needed) is None:
            raise ValueError(f"The action {self.action} needs `{needed}`")
        if self.action == "dwell" and self.seconds is None:
            raise ValueError("The action dwell needs `seconds`")
        if needed == "author" and self.author == self.user:
            raise ValueError(f"An account cannot {self.action} itself")
        return self


def parse_event(data: bytes | Any) -> Event:
    """The event in one JSON record, raw or already parsed. Raises InputError, which names what is wrong."""
    try:
        if not isinstance(data, bytes):
            return Event.model_validate(data)
        if len(data) > MAX_EVENT_BYTES:
            raise InputError(f"The event has {len(data):,} bytes; the limit is {MAX_EVENT_BYTES:,}")
        return Event.model_validate_json(data)
    except ValidationError as error:
        raise InputError(describe(error)) from None
