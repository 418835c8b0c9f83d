"""What the intake makes of records that come together. The tests make the polls, so that they are exact."""

import asyncio
import json
import time
from contextlib import asynccontextmanager

from aiokafka import ConsumerRecord, TopicPartition

from grox.settings import Settings
from tests.media_samples import Site
from tests.processes import until
from tests.support import CLEAN, THREAT
from workers.engine.dispatcher import Dispatcher
from workers.kafka.assignment import Assignment
from workers.kafka.cluster import Cluster
from workers.kafka.intake import Intake
from workers.monitoring.metrics import WorkerMetrics

ABSENT = [{"type": "image", "url": "absent.png"}]


class Polls:
    """An intake on real engines and a real store. It stands in for the consumer and the outbox."""

    def __init__(self, settings, dispatcher, store):
        self.cluster, self.dispatcher = Cluster(settings), dispatcher
        self.partition = TopicPartition(self.cluster.posts, 0)
        self.assignment = Assignment([self.partition], self, most_in_flight=1000)
        self.intake = Intake(self.cluster, dispatcher, store, self, WorkerMetrics())
        self.published, self.offset = [], 0

    async def commit(self, offsets):
        pass

    async def publish(self, messages):
        self.published += messages

    def poll(self, *values, key=None):
        records = []
        for value in values:
            data, now = json.dumps(value).encode(), int(time.time() * 1000)
            records.append(ConsumerRecord(*self.partition, self.offset, now, 0, key, data, None, 0, 0, ()))
            self.offset += 1
        self.intake.accept(self.assignment, {self.partition: records})
        return records

    async def finished(self):
        ledger = self.assignment.ledgers[self.partition]
        await until(lambda: self.assignment.error or ledger.position == self.offset, "all is finished")
        assert not self.assignment.error

    def on(self, topic):
        return [message.value for message in self.published if message.topic == topic]

    @property
    def latest(self):
        return {one["id"]: one for one in map(json.loads, self.on(self.cluster.annotations))}


@asynccontextmanager
async def polling(store, **options):
    settings = Settings(engines=1, plans="tests.troubled_plans:plans", **options)
    async with Dispatcher(settings, patience=None) as dispatcher:
        polls = Polls(settings, dispatcher, store)
        try:
            yield polls
        finally:
            await polls.assignment.close(0)


async def test_a_record_of_many_posts_is_spilled_once_and_is_one_dead_letter(settings, store):
    pictures = [{"id": f"p{number}", "text": "!raise " + "x" * 500, "media": ABSENT} for number in range(12)]
    texts = [{"id": f"t{number}", "text": "!raise"} for number in range(3)]
    async with polling(store) as polls:
        (record,) = polls.poll({"posts": pictures + texts})
        assert polls.dispatcher.spill.size < 4 * len(record.value)
        await polls.finished()
    assert polls.on(polls.cluster.dead_letters) == [record.value] and len(polls.latest) == 15
