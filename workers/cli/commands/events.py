"""`grox events FILE`: store the likes, follows and other events of a file."""

import select
import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

from grox.events import Event
from grox.readers import Refused
from grox.settings import Settings
from stores.feed.store import FeedStore
from stores.store import Store
from workers.cli.event_files import read_events
from workers.cli.terminal import say
from workers.processes.lifetime import with_store

SETTINGS = ("feed", "redis_url", "data_dir")

_CHUNK = 500


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="JSON Lines, plain or gzipped; - for standard input")


def run(args: Namespace, settings: Settings) -> int:
    from_pipe = args.file == "-"
    tally: Counter[str] = Counter()

    async def store_all(store: Store) -> None:
        feed = FeedStore(store.connection, settings)
        chunk: list[Event] = []
        for item in read_events(sys.stdin.buffer if from_pipe else Path(args.file)):
            if isinstance(item, Event):
                tally["stored"] += 1
                chunk.append(item)
            elif isinstance(item, Refused):
                tally["refused"] += 1
                say(f"{item.where}: {item.cause}")
            else:
                tally["skipped"] += 1
            if len(chunk) >= _CHUNK or (from_pipe and _pipe_is_idle()):
                await feed.record(chunk)
                chunk = []
        await feed.record(chunk)

    with_store(settings, store_all)
    say(f"{tally['stored']:,} events stored, {tally['refused']:,} refused, {tally['skipped']:,} skipped.")
    if not settings.feed:
        say("The feed is off: set GROX_FEED=true to serve feeds from these events.")
    return int(tally["refused"] > 0)


def _pipe_is_idle() -> bool:
    """Whether the next event may be long in coming, so that those read so far should not wait for it."""
    return not select.select([sys.stdin.buffer], [], [], 0)[0]
