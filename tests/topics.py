"""Writing to Kafka's topics, and waiting for workers to get through them."""

import json

from aiokafka import AIOKafkaProducer

from tests.processes import read_topic, uncommitted, until


async def send(cluster, *records, topic=None, compression=None, **options):
    await cluster.create_topics()
    async with cluster.using(AIOKafkaProducer(**cluster.options, compression_type=compression)) as producer:
        for key, value in records:
            data = json.dumps({"id": key, **value}).encode() if isinstance(value, dict) else value
            await producer.send_and_wait(topic or cluster.posts, data, key.encode(), **options)


async def committed(cluster, *, all_but=0):
    async def reached():
        return await uncommitted(cluster) == all_but

    await until(reached, "the offsets are committed")


async def latest(cluster, topic):
    return {record.key.decode(): json.loads(record.value) for record in await read_topic(cluster, topic)}
