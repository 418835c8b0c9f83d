"""What the networks read, as arrays. Training and serving both build them here."""

from typing import NamedTuple

import numpy as np

from mixer.features import log_minutes
from mixer.hydrators.viewer import HISTORY_ACTIONS
from mixer.query import Query
from mixer.stages import Array
from stores.feed.keys import hash_of

# The actions that the transformers see. Features sum up a longer history.
SEQUENCE = 32
BUCKETS = 16_384
# Which action it was, how long ago, and how old the post was then.
ACTION_DETAILS = len(HISTORY_ACTIONS) + 2


class Viewer(NamedTuple):
    """The hash of the viewer's id, and their latest actions: the posts' catalog rows, and the details."""

    user: int
    rows: Array
    details: Array


def buckets(hashes: Array) -> Array:
    """Two embedding rows for each id, so that few ids share both. Row 0 stands for no id."""
    halves = np.stack([hashes % (BUCKETS - 1), (hashes >> 32) % (BUCKETS - 1)], axis=-1).astype(np.int64)
    found: Array = (halves + 1) * (hashes != 0)[..., None]
    return found


def viewer_of(query: Query) -> Viewer:
    """The viewer's last `SEQUENCE` actions, newest first."""
    rows, actions, times = map(np.concatenate, zip(query.engaged, query.objected, strict=True))
    latest = np.argsort(-times, kind="stable")[:SEQUENCE]
    rows, actions, times = rows[latest], actions[latest], times[latest]
    details = np.zeros((len(rows), ACTION_DETAILS), np.float32)
    details[np.arange(len(rows)), actions] = 1
    # A fifth of the logarithm is about as large as the other inputs.
    details[:, -2] = log_minutes(query.now - times) / 5
    details[:, -1] = log_minutes(times - query.catalog.created[rows]) / 5
    return Viewer(hash_of(query.viewer), rows, details)
