"""The label format: the one field of a stored post that hydrators read.

The field is `FORMAT;LABEL LABEL;[created, quoted id, reposted id]`, with the last part in JSON.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import orjson
from redis.asyncio import RedisCluster

from grox.connection import RedisClient
from grox.labels import Verdict, verdict_of

FORMAT = 1
POST_PREFIX = "grox:post:"
LABELS_FIELD = "labels"
# Carries a JSON array of the ids whose labels changed.
CHANGES_CHANNEL = "grox:changes"

_KEYS_A_CALL = 1000
_READ_MANY = f"""
local fields = {{}}
for i, key in ipairs(KEYS) do fields[i] = redis.call('HGET', key, '{LABELS_FIELD}') end
return fields"""


class LabelRecord(NamedTuple):
    labels: tuple[str, ...]
    verdict: Verdict
    created: float | None = None
    quoted_id: str | None = None
    repost_of: str | None = None


UNSCORED = LabelRecord((), "medium_risk")


def encode(labels: Iterable[str], created: float | None, quoted: str | None, reposted: str | None) -> bytes:
    return b"%d;%b;%b" % (FORMAT, " ".join(labels).encode(), orjson.dumps((created, quoted, reposted)))


@lru_cache(maxsize=4096)
def _labels(spelled: bytes) -> tuple[tuple[str, ...], Verdict]:
    # Few sets of labels occur, so a million cached records share a handful of tuples.
    labels = tuple(dict.fromkeys(spelled.decode().split()))
    return labels, verdict_of(labels)


def decode(field: bytes | None) -> LabelRecord:
    """A field that is absent, damaged or of a later format reads as not scored."""
    if field is None:
        return UNSCORED
    try:
        version, spelled, links = field.split(b";", 2)
        if int(version) != FORMAT:
            return UNSCORED
        return LabelRecord(*_labels(spelled), *orjson.loads(links))
    except (ValueError, TypeError):
        return UNSCORED


async def fetch(client: RedisClient, ids: Sequence[str]) -> dict[str, LabelRecord]:
    """One record for each id, in one round trip."""
    keys, pipeline = [POST_PREFIX + post_id for post_id in ids], client.pipeline(transaction=False)
    if isinstance(client, RedisCluster):
        for key in keys:
            pipeline.execute_command("HGET", key, LABELS_FIELD)
        fields = await pipeline.execute()
    else:
        # The client spends far longer on each reply than Redis does on each key, so keys share a reply.
        for start in range(0, len(keys), _KEYS_A_CALL):
            some = keys[start : start + _KEYS_A_CALL]
            pipeline.execute_command("EVAL", _READ_MANY, len(some), *some)
        fields = list(chain.from_iterable(await pipeline.execute()))
    return dict(zip(ids, map(decode, fields), strict=True))
