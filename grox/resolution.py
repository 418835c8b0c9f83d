"""From label records to a post's verdict, through the posts that it quotes or reposts."""

from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import NamedTuple

from grox.label_record import UNSCORED, LabelRecord
from grox.labels import DELETED, REVIEWED, SUITABLE, Verdict, verdict_of, worse
from grox.post import MAX_DEPTH

Lookup = Callable[[list[str]], Awaitable[Mapping[str, LabelRecord]]]


class Resolved(NamedTuple):
    """`quoted_labels` are those of the post shown inside this one, or None if there is none."""

    verdict: Verdict
    labels: tuple[str, ...]
    quoted_labels: tuple[str, ...] | None = None


async def gather(ids: Iterable[str], lookup: Lookup) -> dict[str, LabelRecord]:
    """The records of `ids` and of all that they link to. Only links not among `ids` cost another lookup."""
    records: dict[str, LabelRecord] = {}
    wanted = list(dict.fromkeys(ids))
    for _ in range(MAX_DEPTH + 1):
        if not wanted:
            break
        found = await lookup(wanted)
        records.update(found)
        links = {
            link
            for record in found.values()
            if record.quoted_id or record.repost_of
            for link in (record.quoted_id, record.repost_of)
        }
        wanted = [link for link in links if link and link not in records]
    return records


def resolve(
    post_id: str,
    records: Mapping[str, LabelRecord],
    *,
    quoted_id: str | None = None,
    repost_of: str | None = None,
) -> Resolved:
    """A repost takes the original's labels, and a quote the worse of two verdicts.

    Links given here stand in for the stored ones. A post that is missing from `records` is not scored.
    Links are followed as deep as posts may nest; what lies deeper is not shown with the post.
    """
    # Also stops a cycle: a post that is still being resolved counts as not scored.
    seen: dict[str, Resolved] = {}

    def visit(key: str, depth: int, quoted: str | None = None, reposted: str | None = None) -> Resolved:
        if key in seen:
            return seen[key]
        seen[key] = Resolved("medium_risk", ())
        record = records.get(key, UNSCORED)
        result = Resolved(record.verdict, record.labels)
        if DELETED not in record.labels and depth < MAX_DEPTH:
            if reposted := reposted or record.repost_of:
                result = _repost(record, visit(reposted, depth + 1))
            if quoted := quoted or record.quoted_id:
                inner = visit(quoted, depth + 1)
                result = Resolved(worse(result.verdict, inner.verdict), result.labels, inner.labels)
        seen[key] = result
        return result

    return visit(post_id, 0, quoted_id, repost_of)


def _repost(own: LabelRecord, original: Resolved) -> Resolved:
    # What was found against the repost itself still counts; finding nothing says nothing of the original.
    added = (label for label in own.labels if label not in (SUITABLE, REVIEWED, *original.labels))
    labels = (*original.labels, *added)
    verdict = worse(original.verdict, verdict_of(labels))
    return Resolved(worse(verdict, own.verdict) if own.labels else verdict, labels, original.quoted_labels)
