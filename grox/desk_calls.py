"""The moderators' calls of the HTTP client, as values. No I/O happens here."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from grox import desk_wire as wire
from grox.annotation import Annotation
from grox.calls import Call, id_path, with_query


def override_many(posts: Iterable[str | Annotation], decision: Mapping[str, Any]) -> Call[wire.BulkResult]:
    shown = [
        {"id": p.id, "if_revision": p.revision} if isinstance(p, Annotation) else {"id": p} for p in posts
    ]
    return Call("POST", "/v1/overrides", wire.BulkResult.model_validate, {"posts": shown, **decision})


def queue(name: str, campaign: str | None, offset: int, limit: int) -> Call[wire.QueuePage]:
    path = with_query("/v1/queue", queue=name, campaign=campaign, offset=offset, limit=limit)
    return Call("GET", path, wire.QueuePage.model_validate)


def search(words: str, author: str | None, category: str | None, limit: int) -> Call[list[Annotation]]:
    path = with_query("/v1/search", q=words, author=author, category=category, limit=limit)
    return Call("GET", path, lambda answer: wire.SearchResult.model_validate(answer).annotations)


def report(post_id: str, by: str, reason: str, appeal: bool) -> Call[wire.ReportReceipt]:
    body = {"post": post_id, "by": by, "reason": reason, "appeal": appeal}
    return Call("POST", "/v1/reports", wire.ReportReceipt.model_validate, body)


def reports(post_id: str) -> Call[list[wire.Report]]:
    return Call(
        "GET", id_path("reports", post_id), lambda answer: wire.ReportList.model_validate(answer).reports
    )


def audit(
    post: str | None, author: str | None, before: int | None, limit: int
) -> Call[list[wire.AuditEntry]]:
    path = with_query("/v1/audit", post=post, author=author, before=before, limit=limit)
    return Call("GET", path, lambda answer: wire.AuditPage.model_validate(answer).entries)


def author(author_id: str, offset: int, limit: int) -> Call[wire.AuthorPage]:
    path = with_query(id_path("authors", author_id), offset=offset, limit=limit)
    return Call("GET", path, wire.AuthorPage.model_validate)


def set_author(
    author_id: str, status: str, by: str | None, reason: str, if_status: str | None
) -> Call[wire.AuthorPage]:
    body = {"status": status, "by": by, "reason": reason, "if_status": if_status}
    return Call("PUT", id_path("authors", author_id), wire.AuthorPage.model_validate, body)


def erase_author(author_id: str, by: str | None, reason: str | None) -> Call[wire.Erased]:
    path = with_query(id_path("authors", author_id), by=by, reason=reason)
    return Call("DELETE", path, wire.Erased.model_validate)


def keys() -> Call[list[wire.KeyInfo]]:
    return Call("GET", "/v1/keys", _key_list)


def add_key(name: str, role: str) -> Call[wire.NewKey]:
    return Call("POST", "/v1/keys", wire.NewKey.model_validate, {"name": name, "role": role})


def revoke_key(name: str) -> Call[list[wire.KeyInfo]]:
    return Call("DELETE", id_path("keys", name), _key_list)


def preview_thresholds(thresholds: Mapping[str, float], limit: int) -> Call[wire.Preview]:
    return Call(
        "POST", "/v1/policy/preview", wire.Preview.model_validate, {"thresholds": thresholds, "limit": limit}
    )


def rejudge(dry_run: bool, restart: bool) -> Call[wire.RejudgeStep]:
    return Call(
        "POST", "/v1/rejudge", wire.RejudgeStep.model_validate, {"dry_run": dry_run, "restart": restart}
    )


def import_part(lines: Sequence[bytes]) -> Call[wire.Imported]:
    return Call("POST", "/v1/import", wire.Imported.model_validate, b"".join(lines))


def webhook_status() -> Call[wire.WebhookStatus]:
    return Call("GET", "/v1/webhooks", wire.WebhookStatus.model_validate)


def _key_list(answer: Any) -> list[wire.KeyInfo]:
    return wire.KeyList.model_validate(answer).keys
