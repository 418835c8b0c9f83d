"""Dead letters that the release's worker wrote are listed and replayed."""

import base64
import json

from grox.settings import Settings
from tests.processes import read_topic
from tests.released import scenario
from tests.released.fixtures import differences, recorded
from tests.support import grox
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import local_broker
from workers.kafka.producer import Message, Producer

RELEASE = recorded("dead_letters")


def message(record):
    headers = [(name, value.encode()) for name, value in record["headers"]]
    key = record["key"] and record["key"].encode()
    return Message("grox.dead-letters", key, base64.b64decode(record["value_base64"]), headers)


async def test_they_are_listed_as_before_and_replayed_byte_for_byte():
    with local_broker() as broker:
        kafka = {"kafka_brokers": broker.address, "kafka_partitions": 1}
        cluster = Cluster(Settings(**kafka))
        await cluster.create_topics()
        producer = Producer(cluster)
        await producer.send([message(record) for record in RELEASE["records"]])
        await producer.close()

        listed = grox("dead-letters", "--json", **kafka).stdout.splitlines()
        assert list(differences(RELEASE["listed"], [json.loads(line) for line in listed])) == []
        assert grox("dead-letters", "replay", **kafka).returncode == 0
        replayed = await read_topic(cluster, "grox.posts")
    assert [(record.key, record.value) for record in replayed] == [bad[:2] for bad in scenario.BAD_RECORDS]
    assert ("trace", b"abc") in replayed[0].headers
