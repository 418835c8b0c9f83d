"""The events of Bluesky's Jetstream, in the frames of its first and second versions."""

from datetime import datetime
from functools import partial

from pydantic import ValidationError

from grox.events import Event
from grox.readers.platforms.bluesky import POST, post_of
from grox.readers.platforms.common import Export, Readers, deleted, skipped, unchecked_time
from grox.readers.results import Fields, Skipped

MARKERS = frozenset({"did", "$type"})

_V2 = "network.bsky.jetstream.subscribeEvents#"
_REPOST = "app.bsky.feed.repost"
_ACTIONS = {"app.bsky.feed.like": "like", "app.bsky.graph.follow": "follow", "app.bsky.graph.block": "block"}
# Anyone can name a collection, so the kinds that are counted come from a fixed list.
_KINDS = ("like", "follow", "block", "profile", "identity", "account")


def unpack(record: Fields, export: Export) -> Readers | None:
    if "did" in record and "kind" in record and "text" not in record:
        commit = record["commit"] if record["kind"] == "commit" else record
        return [partial(_event, record["kind"], record, commit)]
    if record.get("$type") == "error" and "error" in record:
        return skipped("notice")
    payload = record.get("payload") if record.get("$type") == "message" else record
    if isinstance(payload, dict) and str(payload.get("$type")).startswith(_V2):
        return [partial(_event, payload["$type"].removeprefix(_V2), payload, payload)]
    return None


def _event(kind: str, event: Fields, commit: Fields) -> Fields | Skipped:
    if kind == "account":
        account = event.get("account") or event
        # An account that is deactivated, suspended or taken down may come back.
        if account.get("status") == "deleted" and not account.get("active"):
            return deleted(event["did"]) | {"account_deleted": True}
    collection = commit["collection"] if kind == "commit" else kind
    seen = unchecked_time(event.get("time_us") or event.get("witnessedAt") or event.get("time"))
    if collection not in (POST, _REPOST):
        name = collection.rpartition(".")[2]
        action = _action(event["did"], commit, seen) if collection in _ACTIONS else None
        return Skipped(name if name in _KINDS else "other event", action)
    uri = f"at://{event['did']}/{collection}/{commit['rkey']}"
    if commit["operation"] == "delete":
        return deleted(uri)
    record = commit["record"]
    post = post_of(uri, record, seen) if collection == POST else {"repost_of": record["subject"]["uri"]}
    return post | {
        "id": uri,
        "author": {"id": event["did"]},
        "created_at": unchecked_time(record.get("createdAt")) or seen,
        # The author sets createdAt, so only Jetstream's own clock may order the versions.
        "edited_at": seen if commit["operation"] == "update" else None,
    }


def _action(did: str, commit: Fields, seen: datetime | None) -> Event | None:
    """None for a record that means nothing to the feed, such as a like of nothing or following oneself."""
    action, subject = _ACTIONS[commit["collection"]], (commit.get("record") or {}).get("subject")
    fields = {"user": did, "action": action, "at": seen, "record": f"{commit['collection']}/{commit['rkey']}"}
    if commit["operation"] == "delete":
        fields["action"] = "undo"
    elif action != "like":
        fields["author"] = subject
    elif isinstance(subject, dict) and f"/{POST}/" in str(subject.get("uri")):
        fields["post"] = subject["uri"]
    try:
        return Event.model_validate(fields)
    except ValidationError:
        return None
