"""Where to go on when a partition no longer has the offset that the group wants, or it wants none yet."""

import logging
from typing import Any

from aiokafka.errors import NoOffsetForPartitionError, OffsetOutOfRangeError

from workers.kafka.assignment import Assignment
from workers.monitoring.metrics import WorkerMetrics

log = logging.getLogger(__name__)

# A consumer with `auto_offset_reset="none"` raises these where another would jump without a word.
NO_POSITION = (NoOffsetForPartitionError, OffsetOutOfRangeError)


async def go_to_oldest(
    error: Exception, consumer: Any, assignment: Assignment, metrics: WorkerMetrics
) -> None:
    """Answer one of NO_POSITION: move to the oldest record there is, and report those that were lost."""
    if isinstance(error, OffsetOutOfRangeError):
        wanted = error.args[0]
    else:
        # A new group lacks every offset. One question for all, since each waits behind a fetch.
        unread = [partition for partition, ledger in assignment.ledgers.items() if ledger.position is None]
        new = [partition for partition in unread if await consumer.committed(partition) is None]
        wanted = dict.fromkeys([error.args[0], *new])
    for partition, oldest in (await consumer.beginning_offsets(list(wanted))).items():
        if partition not in assignment.ledgers or partition not in consumer.assignment():
            continue
        offset = wanted[partition]
        where = {
            "topic": partition.topic,
            "partition": partition.partition,
            "offset": offset,
            "oldest": oldest,
        }
        if offset is not None and offset < oldest:
            metrics.expired.inc(oldest - offset)
            log.error(
                "Kafka removed %d records before they were read, so they are not judged; "
                "publish them again, and raise the topic's retention or add workers",
                oldest - offset,
                extra={**where, "count": oldest - offset},
            )
        elif offset is not None:
            log.error("A partition ends before the group's offset; reading it from its start", extra=where)
        consumer.seek(partition, oldest)
        # This gets committed, so that a loss is reported once, and one before the first record is noticed.
        assignment.ledgers[partition].skip_to(oldest)
