"""`grox run --dry-run`: shows how a file is read, without a store or a model."""

import sys
from collections import Counter
from collections.abc import Iterator

import orjson

from grox.post import AccountDeletion, Deletion, PostRef, Record
from grox.readers import Refused, Report, Skipped
from workers.cli.terminal import printable, say

MOST_SHOWN = 20
# Reading goes on past the posts that are shown, so that the summary covers more than those.
MOST_READ = 10_000
_MOST_CHARS = 300


def dry_run(
    items: Iterator[Record | Refused | Skipped], report: Report, *, as_json: bool, is_file: bool
) -> int:
    """Print the first records and a summary. Returns the exit status, which is 1 if any was refused."""
    posts = refused = 0
    skipped: Counter[str] = Counter()
    is_whole = True
    for item in items:
        if isinstance(item, Skipped):
            skipped[item.kind] += 1
        elif isinstance(item, Refused):
            refused += 1
            if refused <= MOST_SHOWN:
                say(f"{item.where}: {item.cause}")
        else:
            posts += 1
            if posts <= MOST_SHOWN:
                _show(item, as_json=as_json)
        # A pipe may never end.
        if posts + refused + skipped.total() == MOST_READ or (posts == MOST_SHOWN and not is_file):
            is_whole = False
            break
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in skipped.most_common())
    say(
        f"Dry run of {'the whole input' if is_whole else 'the start of the input'}: {posts:,} read, "
        f"{refused:,} refused, {skipped.total():,} skipped{f' ({kinds})' if kinds else ''}. "
        "Nothing was stored."
    )
    for line in report.lines():
        say(line)
    return int(refused > 0)


def _show(record: Record, *, as_json: bool) -> None:
    if as_json:
        fields = record.model_dump(mode="json", exclude_defaults=not isinstance(record, Deletion))
        sys.stdout.buffer.write(orjson.dumps(fields) + b"\n")
    else:
        lines = [f"{name:<10}{printable(str(value), _MOST_CHARS)}" for name, value in _parts(record) if value]
        sys.stdout.buffer.write("\n".join([*lines, "", ""]).encode(sys.stdout.encoding, "replace"))
    sys.stdout.buffer.flush()


def _parts(record: PostRef | Deletion) -> Iterator[tuple[str, object]]:
    yield "id", record.id
    if isinstance(record, Deletion):
        yield "deleted", "the account and all its posts" if isinstance(record, AccountDeletion) else "yes"
        return
    if author := record.author:
        followers = None if author.followers is None else f"{author.followers:,} followers"
        yield "author", _joined(author.handle, author.name, author.id, followers)
        yield "bio", author.bio
    yield "time", record.created_at and record.created_at.isoformat()
    yield "edited", record.edited_at and record.edited_at.isoformat()
    yield "reply to", record.ancestors and record.ancestors[-1].id
    yield "title", record.title
    yield "text", record.text
    yield "quotes", _joined(record.quotes, record.quoted and record.quoted.text)
    yield "reposts", _joined(record.reposts, record.reposted and record.reposted.text)
    for link in record.links:
        yield "link", _joined(link.url, link.title, link.description)
    for item in record.media:
        yield item.type, _joined(item.url, item.alt)
    yield "marked", _joined(record.sensitive and "sensitive", *record.content_labels)


def _joined(*parts: object) -> str:
    return " | ".join(dict.fromkeys(str(part) for part in parts if part))
