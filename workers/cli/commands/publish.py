"""`grox publish FILE|-`: send a file's posts to Kafka."""

from argparse import ArgumentParser, Namespace

import uvloop

from grox.readers import read_records
from grox.settings import Settings
from workers.cli.commands.input_options import add_input_arguments, reader_options, source_of
from workers.cli.source import Source
from workers.cli.terminal import say
from workers.kafka.cluster import Cluster
from workers.kafka.publish import publish

SETTINGS = ("kafka_brokers", "kafka_prefix", "kafka_partitions")

_CHUNK_SIZE = 4096


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)


def run(args: Namespace, settings: Settings) -> int:
    cluster = Cluster(settings)
    source = Source(read_records(source_of(args), **reader_options(args)), chunk_size=_CHUNK_SIZE)

    def too_large(post_id: str) -> None:
        source.refused += 1
        say(f"post {post_id}: larger than the max.message.bytes of {cluster.posts}")

    sent = uvloop.run(publish(cluster, source.chunks(), too_large))
    say(f"{sent:,} records published to {cluster.posts}; {source.summary()}.")
    return int(bool(source.refused))
