"""The bodies of the moderators' routes, shared by the server and the client."""

from datetime import datetime
from typing import Annotated

from pydantic import BaseModel, Field

from grox.annotation import Annotation, Category
from grox.desk_records import KEY_NAME_PATTERN as KEY_NAME_PATTERN
from grox.desk_records import Action as Action
from grox.desk_records import AuditEntry as AuditEntry
from grox.desk_records import KeyInfo as KeyInfo
from grox.desk_records import NewKey as NewKey
from grox.desk_records import QueueName as QueueName
from grox.desk_records import Report as Report
from grox.desk_records import Role as Role
from grox.desk_records import Status as Status
from grox.desk_records import WebhookStatus as WebhookStatus
from grox.labels import Verdict
from grox.post import Author, Id
from grox.visibility import Visibility
from grox.wire import MAX_POSTS, Decision, Name, Reason, Revision, Strict, example

MAX_QUERY_CHARS = 600


class ShownPost(Strict):
    """A post to decide, with the revision that the moderator saw."""

    id: Id
    if_revision: Revision | None = None


class BulkRequest(Decision):
    """One decision for many posts."""

    model_config = example(posts=[{"id": "7"}], remove=True, category="spam", by="ann", reason="One campaign")

    posts: list[ShownPost] = Field(max_length=MAX_POSTS, fail_fast=True)


class Undecided(BaseModel):
    """A post that the decision did not reach. `code` is the status that deciding it alone would give."""

    id: str
    code: int
    message: str


class BulkResult(BaseModel):
    """Each post asked for is in `annotations`, decided, or in `refused`."""

    annotations: list[Annotation]
    refused: list[Undecided]


class ReportRequest(Strict):
    """A user's complaint about a post or, with `appeal`, about how it was judged."""

    model_config = example(post="7", by="u2", reason="This is aimed at me")

    post: Id
    by: Id = Field(description="The reporter's id on your platform")
    reason: Reason
    appeal: bool = False


class ReportList(BaseModel):
    """A post's reports and appeals, newest first."""

    reports: list[Report]


class ReportReceipt(BaseModel):
    """`counted` is false for a repeat. `reports` is how many the post now has, appeals included."""

    post: str
    counted: bool
    reports: int


class Campaign(BaseModel):
    """Near-identical posts that wait as one row. `GET /v1/queue?campaign=ID` lists them."""

    id: str
    posts: int


class QueueRow(BaseModel):
    """A post that awaits a decision. `why` gives the reasons, gravest first."""

    annotation: Annotation
    author: Author | None = None
    why: list[str]
    campaign: Campaign | None = None


class QueuePage(BaseModel):
    """Rows in order of harm, and the number of rows in each queue."""

    rows: list[QueueRow]
    queues: dict[str, int]


class SearchResult(BaseModel):
    """Matches among the queues and the newest `recent_posts` posts."""

    annotations: list[Annotation]
    recent_posts: int


class AuditPage(BaseModel):
    """Newest first. Send the last entry's `id` as `before` for the next page."""

    entries: list[AuditEntry]


class StatusRequest(Strict):
    """Bans or trusts an author; `normal` undoes either."""

    model_config = example(status="banned", by="ann", reason="Sells followers")

    status: Status
    by: Name | None = Field(default=None, description="Who decided; a named key supplies it")
    reason: Reason
    if_status: Status | None = Field(default=None, description="Answer 409 unless this is the status now")


class AuthorPage(BaseModel):
    """An author's status, a page of their posts, the findings on that page, and the latest decisions."""

    id: str
    status: Status
    by: str | None = None
    reason: str | None = None
    at: datetime | None = None
    profile: Author | None = None
    post_count: int
    posts: list[Annotation]
    findings: dict[Category, int]
    decisions: list[AuditEntry]


class Erased(BaseModel):
    """How many posts of the author were deleted."""

    id: str
    posts: int


class KeyRequest(Strict):
    """A key to make."""

    model_config = example(name="ann", role="moderator")

    name: str = Field(pattern=KEY_NAME_PATTERN)
    role: Role = "moderator"


class KeyList(BaseModel):
    """The named keys."""

    keys: list[KeyInfo]


class PreviewRequest(Strict):
    """Thresholds to try. Those left out stay as they are."""

    model_config = example(thresholds={"spam": 0.5})

    thresholds: dict[str, Annotated[float, Field(ge=0, le=2, allow_inf_nan=False)]] = Field(max_length=100)
    limit: int = Field(default=50, ge=0, le=1000, description="Posts to list")


class PreviewedPost(BaseModel):
    """A post whose scores would pass other thresholds: `gains` and `loses` name them."""

    annotation: Annotation
    gains: list[str]
    loses: list[str]


class Preview(BaseModel):
    """Of `examined` posts, how many would gain a finding or lose one. `policy` is the file, as TOML."""

    examined: int
    stricter: int
    milder: int
    posts: list[PreviewedPost]
    policy: str


class RejudgeRequest(Strict):
    """One step through the stored posts. It goes on from the last step, unless `restart` is true."""

    model_config = example(dry_run=True)

    dry_run: bool = False
    restart: bool = False


class Judged(BaseModel):
    """What a judgement comes to."""

    verdict: Verdict
    visibility: Visibility
    categories: list[Category]


class Change(BaseModel):
    """A post that the new judgement treats differently."""

    id: str
    before: Judged
    after: Judged


class RejudgeStep(BaseModel):
    """`changes` and `failed` are this step's. The run is over when `done` equals `total`."""

    done: int
    total: int
    changes: list[Change]
    failed: list[str]


class Imported(BaseModel):
    """`expired` counts the records whose time had run out. `done` says that the backup's end was reached."""

    records: int
    expired: int
    done: bool
