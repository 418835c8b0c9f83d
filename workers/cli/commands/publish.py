"""`grox publish FILE|-`: send a file's posts to Kafka, or with `--events` the feed's events."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from typing import cast

import uvloop

from grox.events import Event
from grox.post import Record
from grox.readers import Refused, Report, Skipped, read_records
from grox.settings import Settings
from workers.cli.commands.input_options import (
    add_input_arguments,
    add_site_argument,
    reader_options,
    source_of,
)
from workers.cli.event_files import read_events
from workers.cli.source import Source
from workers.cli.terminal import say
from workers.kafka.cluster import Cluster
from workers.kafka.publish import UnsentEdit, publish

SETTINGS = ("kafka_brokers", "kafka_prefix", "kafka_partitions")

_CHUNK_SIZE = 4096

_Item = Record | Event | Refused | Skipped


def add_arguments(parser: ArgumentParser) -> None:
    add_input_arguments(parser)
    add_site_argument(parser)
    parser.add_argument(
        "--events", action="store_true", help="the file holds likes, follows and other events"
    )


def run(args: Namespace, settings: Settings) -> int:
    cluster, events = Cluster(settings), args.events or settings.feed
    file, report = source_of(args), Report()
    options = {**reader_options(args), "site": args.site, "report": report}
    items = read_events(file) if args.events else read_records(file, **options)
    # The source passes on as a record whatever is neither refused nor skipped.
    source = Source(cast(Iterator[Record], _to_send(items, events=events)), chunk_size=_CHUNK_SIZE)
    topics = cluster.events if args.events else " and ".join(cluster.inputs)

    def too_large(post_id: str) -> None:
        source.refused += 1
        say(f"post {post_id}: larger than the max.message.bytes of {cluster.posts}")

    sent = uvloop.run(publish(cluster, source.chunks(), too_large, events=events))
    for line in report.lines():
        say(line)
    say(f"{sent:,} records published to {topics}; {source.summary()}.")
    return int(bool(source.refused))


def _to_send(items: Iterator[_Item], *, events: bool) -> Iterator[_Item | UnsentEdit]:
    for item in items:
        yield item.event if events and isinstance(item, Skipped) and item.event else item
        if isinstance(item, Refused) and item.id and item.edited_at:
            yield UnsentEdit(item.id, item.edited_at)
