"""The moderators' methods of `Client` and `AsyncClient`."""

from abc import ABC, abstractmethod
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path

from grox import desk_calls as calls
from grox import desk_wire as wire
from grox.annotation import Annotation, Category
from grox.backup_files import CUT_SHORT, parts, writing
from grox.calls import Call, T, decision
from grox.errors import InputError
from grox.labels import Verdict


class DeskMethods(ABC):
    """`by` names the moderator. A named key supplies it, and any other key needs it for a decision."""

    @abstractmethod
    def _send(self, call: Call[T]) -> T: ...

    @abstractmethod
    def _download(self, path: str) -> Iterator[bytes]: ...

    def override_many(
        self,
        posts: Iterable[str | Annotation],
        verdict: Verdict | None = None,
        *,
        reason: str,
        by: str | None = None,
        category: Category | None = None,
        remove: bool = False,
    ) -> wire.BulkResult:
        """One decision for many posts. One given as an annotation is refused if it has changed since."""
        return self._send(calls.override_many(posts, decision(verdict, category, by, reason, remove)))

    def queue(
        self, name: wire.QueueName = "all", *, campaign: str | None = None, offset: int = 0, limit: int = 50
    ) -> wire.QueuePage:
        """What awaits a decision, in order of harm. A campaign is one row; `campaign` lists its posts."""
        return self._send(calls.queue(name, campaign, offset, limit))

    def search(
        self, words: str = "", *, author: str | None = None, category: Category | None = None, limit: int = 50
    ) -> list[Annotation]:
        """The posts that match, among the queues and the newest posts."""
        return self._send(calls.search(words, author, category, limit))

    def report(self, post_id: str, *, by: str, reason: str, appeal: bool = False) -> wire.ReportReceipt:
        """Queue a post for the user `by`, who counts once. No label changes."""
        return self._send(calls.report(post_id, by, reason, appeal))

    def reports(self, post_id: str) -> list[wire.Report]:
        """A post's reports and appeals, newest first."""
        return self._send(calls.reports(post_id))

    def audit(
        self,
        *,
        post: str | None = None,
        author: str | None = None,
        before: int | None = None,
        limit: int = 100,
    ) -> list[wire.AuditEntry]:
        """Newest first. `before` is the id of the last entry of the page before."""
        return self._send(calls.audit(post, author, before, limit))

    def author(self, author_id: str, *, offset: int = 0, limit: int = 100) -> wire.AuthorPage:
        """An author's status, posts, findings and decisions."""
        return self._send(calls.author(author_id, offset, limit))

    def set_author(
        self,
        author_id: str,
        status: wire.Status,
        *,
        reason: str,
        by: str | None = None,
        if_status: wire.Status | None = None,
    ) -> wire.AuthorPage:
        """Ban or trust an author, or with `normal` undo either."""
        return self._send(calls.set_author(author_id, status, by, reason, if_status))

    def erase_author(
        self, author_id: str, *, by: str | None = None, reason: str | None = None
    ) -> wire.Erased:
        """Final: erases a person's posts, profile, reports, events and follows."""
        return self._send(calls.erase_author(author_id, by, reason))

    def keys(self) -> list[wire.KeyInfo]:
        """The named keys, without their secrets."""
        return self._send(calls.keys())

    def add_key(self, name: str, role: wire.Role = "moderator") -> wire.NewKey:
        """Make a key. Its secret is in the answer, and cannot be read again."""
        return self._send(calls.add_key(name, role))

    def revoke_key(self, name: str) -> list[wire.KeyInfo]:
        """Returns the keys that are left."""
        return self._send(calls.revoke_key(name))

    def preview_thresholds(self, thresholds: Mapping[str, float], *, limit: int = 50) -> wire.Preview:
        """Which stored posts other thresholds would treat differently, and the policy file that has them."""
        return self._send(calls.preview_thresholds(thresholds, limit))

    def rejudge(self, *, dry_run: bool = False, restart: bool = False) -> wire.RejudgeStep:
        """Judge the next stored posts again. Call it until the step's `done` equals its `total`."""
        return self._send(calls.rejudge(dry_run, restart))

    def export_store(self, path: str | PathLike[str]) -> None:
        """Save a backup of everything stored, compressed if the name ends in `.gz`."""
        with writing(Path(path)) as file:
            for piece in self._download("/v1/export"):
                file.write(piece)

    def import_store(self, path: str | PathLike[str]) -> wire.Imported:
        """Fill the server's empty store from a backup. After a failure, call it again with the same file."""
        with open(path, "rb") as file:
            return _in_all([self._send(calls.import_part(part)) for part in parts(file)])

    def webhook_status(self) -> wire.WebhookStatus:
        """How the delivery of webhooks is going."""
        return self._send(calls.webhook_status())


class AsyncDeskMethods(ABC):
    """`DeskMethods`, with every call a coroutine."""

    @abstractmethod
    async def _send(self, call: Call[T]) -> T: ...

    @abstractmethod
    def _download(self, path: str) -> AsyncIterator[bytes]: ...

    async def override_many(
        self,
        posts: Iterable[str | Annotation],
        verdict: Verdict | None = None,
        *,
        reason: str,
        by: str | None = None,
        category: Category | None = None,
        remove: bool = False,
    ) -> wire.BulkResult:
        return await self._send(calls.override_many(posts, decision(verdict, category, by, reason, remove)))

    async def queue(
        self, name: wire.QueueName = "all", *, campaign: str | None = None, offset: int = 0, limit: int = 50
    ) -> wire.QueuePage:
        return await self._send(calls.queue(name, campaign, offset, limit))

    async def search(
        self, words: str = "", *, author: str | None = None, category: Category | None = None, limit: int = 50
    ) -> list[Annotation]:
        return await self._send(calls.search(words, author, category, limit))

    async def report(self, post_id: str, *, by: str, reason: str, appeal: bool = False) -> wire.ReportReceipt:
        return await self._send(calls.report(post_id, by, reason, appeal))

    async def reports(self, post_id: str) -> list[wire.Report]:
        return await self._send(calls.reports(post_id))

    async def audit(
        self,
        *,
        post: str | None = None,
        author: str | None = None,
        before: int | None = None,
        limit: int = 100,
    ) -> list[wire.AuditEntry]:
        return await self._send(calls.audit(post, author, before, limit))

    async def author(self, author_id: str, *, offset: int = 0, limit: int = 100) -> wire.AuthorPage:
        return await self._send(calls.author(author_id, offset, limit))

    async def set_author(
        self,
        author_id: str,
        status: wire.Status,
        *,
        reason: str,
        by: str | None = None,
        if_status: wire.Status | None = None,
    ) -> wire.AuthorPage:
        return await self._send(calls.set_author(author_id, status, by, reason, if_status))

    async def erase_author(
        self, author_id: str, *, by: str | None = None, reason: str | None = None
    ) -> wire.Erased:
        return await self._send(calls.erase_author(author_id, by, reason))

    async def keys(self) -> list[wire.KeyInfo]:
        return await self._send(calls.keys())

    async def add_key(self, name: str, role: wire.Role = "moderator") -> wire.NewKey:
        return await self._send(calls.add_key(name, role))

    async def revoke_key(self, name: str) -> list[wire.KeyInfo]:
        return await self._send(calls.revoke_key(name))

    async def preview_thresholds(self, thresholds: Mapping[str, float], *, limit: int = 50) -> wire.Preview:
        return await self._send(calls.preview_thresholds(thresholds, limit))

    async def rejudge(self, *, dry_run: bool = False, restart: bool = False) -> wire.RejudgeStep:
        return await self._send(calls.rejudge(dry_run, restart))

    async def export_store(self, path: str | PathLike[str]) -> None:
        with writing(Path(path)) as file:
            async for piece in self._download("/v1/export"):
                file.write(piece)

    async def import_store(self, path: str | PathLike[str]) -> wire.Imported:
        with open(path, "rb") as file:
            return _in_all([await self._send(calls.import_part(part)) for part in parts(file)])

    async def webhook_status(self) -> wire.WebhookStatus:
        return await self._send(calls.webhook_status())


def _in_all(taken: Sequence[wire.Imported]) -> wire.Imported:
    if not any(part.done for part in taken):
        raise InputError(CUT_SHORT)
    records, expired = sum(part.records for part in taken), sum(part.expired for part in taken)
    return wire.Imported(records=records, expired=expired, done=True)
