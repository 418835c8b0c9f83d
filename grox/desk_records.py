"""What the moderators' stores keep. Programs import these names from `grox.desk_wire`.

They stand apart so that a worker builds no model of a route's body, which would slow each process's start.
"""

from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from grox.annotation import Category
from grox.labels import Verdict

Role = Literal["admin", "moderator", "platform", "viewer"]
Status = Literal["banned", "trusted", "normal"]
QueueName = Literal["all", "reported", "hidden", Category, "doubtful"]
Action = Literal[
    "keep", "limit", "remove", "undo", "ban", "trust", "restore", "erase", "add_key", "revoke_key"
]

KEY_NAME_PATTERN = r"^\w([\w .@'-]{0,62}\w)?$"


class Report(BaseModel):
    """A stored report or appeal."""

    by: str
    reason: str
    appeal: bool
    at: datetime


class AuditEntry(BaseModel):
    """Who did what, when and why. `reason` is null once `author` has been erased."""

    id: int
    at: datetime
    action: Action
    by: str
    reason: str | None
    post: str | None = None
    author: str | None = None
    verdict: Verdict | None = None
    category: Category | None = None


class KeyInfo(BaseModel):
    """A named key, without its secret."""

    name: str
    role: Role
    created: datetime


class NewKey(KeyInfo):
    """`key` is shown this once: only its digest is stored."""

    key: str


class WebhookStatus(BaseModel):
    """`waiting` counts posts with an event to send; `lost` counts events that were given up on."""

    enabled: bool
    waiting: int
    delivered: int
    lost: int
    last_error: str | None
