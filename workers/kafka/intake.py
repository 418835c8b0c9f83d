"""What a worker does with each record that it polls: judge and publish it, store it, or give it up."""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from grox.events import Event
from grox.post import AccountDeletion, Record
from grox.readers import Skipped
from stores.content.entries import Refused
from stores.feed.store import FeedStore
from stores.store import Store
from workers.engine.backoff import until_available
from workers.engine.dispatcher import Dispatcher, Part
from workers.engine.messages import Outcome
from workers.kafka.assignment import Assignment, Origin
from workers.kafka.cluster import Cluster
from workers.kafka.dead_letters import dead_letter
from workers.kafka.feed_log import FeedLog
from workers.kafka.originals import Original
from workers.kafka.outbox import Outbox
from workers.kafka.producer import Message
from workers.kafka.records import arrival_of, is_refusal_notice, parse
from workers.monitoring.metrics import WorkerMetrics

log = logging.getLogger(__name__)


class Intake:
    """A record's offset is finished only when all that it holds is stored and published."""

    def __init__(
        self, cluster: Cluster, dispatcher: Dispatcher, store: Store, outbox: Outbox, metrics: WorkerMetrics
    ) -> None:
        self._cluster = cluster
        self._dispatcher = dispatcher
        self._store = store
        settings = cluster.settings
        self._feed = FeedLog(FeedStore(store.connection, settings), metrics) if settings.feed else None
        self._outbox = outbox
        self._metrics = metrics
        # One for each batch of text whose annotations are not yet in the outbox.
        self._judging: set[asyncio.Event] = set()

    def accept(self, assignment: Assignment, polled: Mapping[Any, Sequence[Any]]) -> None:
        """Start on polled records. Those of partitions that `assignment` lacks are left alone."""
        posts: list[tuple[Record, Original]] = []
        events: list[tuple[Event | AccountDeletion, Origin]] = []
        unread: list[tuple[str, Original]] = []
        refused: list[Refused] = []
        now = time.time()
        for partition, records in polled.items():
            if (ledger := assignment.ledgers.get(partition)) is None:
                continue
            for record in records:
                origin = Origin(ledger, record, arrival_of(record, now))
                contents = parse(record, origin.arrived, events=partition.topic == self._cluster.events)
                before, original = len(posts) + len(events) + len(unread), Original(origin)
                if contents.fault is not None:
                    unread.append((contents.fault, original))
                    refused += contents.refused
                for item in contents.items:
                    if not isinstance(item, Event | Skipped):
                        posts.append((item, original))
                        if self._feed and isinstance(item, AccountDeletion):
                            events.append((item, origin))
                    elif self._feed and (event := item if isinstance(item, Event) else item.event):
                        events.append((event, origin))
                ledger.open(record.offset, held := len(posts) + len(events) + len(unread) - before)
                if not held:
                    self._metrics.skipped.inc()
        if posts:
            self._judge(assignment, posts)
        if self._feed and events:
            assignment.start(self._feed.write(events), [origin for _, origin in events])
        if unread:
            letters = [
                self._letter(whole, fault)
                for fault, original in unread
                if (whole := original.take()) and not is_refusal_notice(whole.record)
            ]
            work = self._give_up(letters, refused, list(self._judging))
            assignment.start(work, [original.origin for _, original in unread])

    def _judge(self, assignment: Assignment, posts: list[tuple[Record, Original]]) -> None:
        arrivals = [original.origin.arrived for _, original in posts]
        # With their bytes, which count towards a full assignment.
        origins = [original.origin for _, original in posts]
        for part in self._dispatcher.submit([post for post, _ in posts], arrived=arrivals):
            originals = [posts[position][1] for position in part.positions]
            if part.waits_for_media:
                (original,) = originals
                original.spill(self._dispatcher.spill)
                work = self._publish_media(assignment, part, original)
                task = assignment.start(work, [original.origin], counted=False)
            else:
                # An account is no post, so its deletion has no annotation.
                silent = [isinstance(posts[position][0], AccountDeletion) for position in part.positions]
                self._judging.add(judged := asyncio.Event())
                work = self._publish(assignment, part, originals, silent, judged)
                task = assignment.start(work, [origins[position] for position in part.positions])
                task.add_done_callback(partial(self._end_judging, judged))
            task.add_done_callback(partial(_drop_if_abandoned, part))

    def _end_judging(self, judged: asyncio.Event, *_: object) -> None:
        self._judging.discard(judged)
        judged.set()

    async def _publish(
        self,
        assignment: Assignment,
        part: Part,
        originals: list[Original],
        silent: list[bool],
        judged: asyncio.Event,
    ) -> None:
        messages: list[Message] = []
        for outcome, original, is_silent in zip(await part.outcomes(), originals, silent, strict=True):
            messages += () if is_silent else self._results(outcome)
            if outcome.failure and (origin := original.take()):
                assignment.follow_up(self._outbox.publish([self._letter(origin, outcome.failure)]), origin)
        self._end_judging(judged)
        await self._outbox.publish(messages)

    async def _publish_media(self, assignment: Assignment, part: Part, original: Original) -> None:
        origin = original.origin
        early = await part.text_outcome()
        assignment.progress.set()
        if early.categories and not (part.done or part.superseded):
            # A violation in the text is told at once.
            annotation = Message(self._cluster.annotations, early.id.encode(), early.annotation)
            assignment.follow_up(self._outbox.publish([annotation]), origin)
        del early
        (outcome,) = await part.outcomes()
        messages = self._results(outcome)
        if outcome.failure and (whole := original.take()):
            messages.append(self._letter(whole, outcome.failure))
        assignment.follow_up(self._outbox.publish(messages), origin)

    def _results(self, outcome: Outcome) -> list[Message]:
        key = outcome.id.encode()
        messages = [Message(self._cluster.annotations, key, outcome.annotation)]
        if outcome.reply:
            messages.append(Message(self._cluster.reply_scores, key, outcome.reply))
        return messages

    async def _give_up(
        self, letters: list[Message], refused: list[Refused], earlier: list[asyncio.Event]
    ) -> None:
        """What is unreadable may be an edit, so the post that it names no longer counts as judged."""

        async def mark() -> None:
            # The annotation of the version before must not be published after this one.
            for judged in earlier:
                await judged.wait()
            await self._outbox.publish(await until_available(partial(self._refuse, refused)))

        await asyncio.gather(self._outbox.publish(letters), *[mark()] if refused else ())

    async def _refuse(self, refused: list[Refused]) -> list[Message]:
        await self._store.refuse(refused)
        # Only a post that Grox has seen before has an annotation to correct.
        stored = await self._store.annotations.get(list({version.id: None for version in refused}))
        return [
            Message(self._cluster.annotations, annotation.id.encode(), annotation.model_dump_json().encode())
            for annotation in stored
            if annotation and annotation.scores
        ]

    def _letter(self, origin: Origin, cause: str) -> Message:
        record = origin.record
        # The cause may quote the record, so it goes into the letter and not into the log.
        where = {"topic": record.topic, "partition": record.partition, "offset": record.offset}
        log.warning("Dead letter", extra=where)
        self._metrics.dead_letters.inc()
        return dead_letter(self._cluster.dead_letters, record, cause, origin.arrived)


def _drop_if_abandoned(part: Part, task: asyncio.Task[None]) -> None:
    if task.cancelled():
        part.cancel()
