"""The log that `grox feed train` and `grox feed eval` work on: the store's, or that of two files."""

import tempfile
from collections import Counter
from collections.abc import Sized
from pathlib import Path

from tqdm import tqdm

from grox.events import Event
from grox.readers import Refused, read_records
from grox.settings import Settings
from mixer.replay.log import Log, Logged, logged, stored_log
from stores.feed.store import FeedStore
from stores.store import Store
from workers.cli.event_files import read_events
from workers.cli.source import Source
from workers.cli.terminal import say
from workers.engine.dispatcher import Dispatcher
from workers.engine.stream import judge_in_order
from workers.processes.lifetime import with_store


def log_of_store(settings: Settings) -> Log:
    """All the posts and events that are stored."""
    return with_store(settings, lambda store: stored_log(FeedStore(store.connection, settings)))


def log_of_files(settings: Settings, posts: Path, events: Path) -> tuple[Log, int]:
    """The log, and how many records were refused. The posts are judged in a store that is thrown away."""
    usable: list[Logged] = []
    left_out: Counter[str] = Counter()
    for item in read_events(events):
        if isinstance(item, Refused):
            left_out["refused"] += 1
            say(f"{events}, {item.where}: {item.cause}")
        elif isinstance(item, Event):
            if found := logged(item):
                usable.append(found)
            else:
                left_out["unusable"] += 1
    if left_out["unusable"]:
        say(f"{left_out['unusable']:,} events have no time or only name a record, and are left out.")

    async def judged(store: Store) -> tuple[Log, int]:
        source = Source(read_records(posts), chunk_size=own.batch_size)
        with tqdm(desc="Judging the posts", unit=" posts", disable=None, leave=False) as bar:

            def count(outcomes: Sized) -> None:
                bar.update(len(outcomes))

            async with Dispatcher(own) as dispatcher:
                await judge_in_order(dispatcher, source.chunks(), count)
        return await stored_log(FeedStore(store.connection, own), usable), source.refused + left_out[
            "refused"
        ]

    with tempfile.TemporaryDirectory(prefix="grox-feed-") as folder:
        apart = {"redis_url": None, "redis_cluster": False, "data_dir": Path(folder), "webhook_url": None}
        own = settings.model_copy(update={**apart, "feed": True})
        return with_store(own, judged)
