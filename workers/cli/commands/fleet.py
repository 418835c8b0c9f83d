"""`grox fleet`: a local broker, an embedded store and two workers judge the sample posts."""

import asyncio
import os
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import AsyncIterator
from contextlib import chdir

from aiokafka import AIOKafkaConsumer
from rich.console import Console

from grox.errors import GroxError
from grox.post import Record
from grox.settings import Settings, load_settings
from stores.embedded.parent_death import ending_with_parent
from stores.store import Store
from workers.cli.samples import sample_posts
from workers.cli.table import VerdictTable
from workers.cli.terminal import say
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import local_broker
from workers.kafka.publish import publish
from workers.processes.lifetime import StopSignal, with_store

SETTINGS = ()

_WORKERS = 2
_MOST_SECONDS = 120


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stay", action="store_true", help="keep running until Ctrl-C, to publish your own posts"
    )


def run(args: Namespace, settings: Settings) -> int:
    with tempfile.TemporaryDirectory(prefix="grox-fleet-") as folder, local_broker() as broker:
        # Nothing of the user's deployment is touched: not its Redis, its broker or its ports.
        for name in [name for name in os.environ if name.upper().startswith("GROX_")]:
            del os.environ[name]
        os.environ.update(GROX_DATA_DIR=folder, GROX_KAFKA_BROKERS=broker.address)
        with chdir(folder):
            own = load_settings()
            return with_store(own, lambda store: _run_fleet(own, store, stay=args.stay))


async def _run_fleet(settings: Settings, store: Store, *, stay: bool) -> int:
    stop, cluster = StopSignal(), Cluster(settings)
    await cluster.create_topics()
    say(f"A broker listens on {settings.kafka_brokers[0]}. Starting {_WORKERS} workers.")
    command = [sys.executable, "-m", "workers", "worker", "--log-level", "warning"]
    workers = [subprocess.Popen(ending_with_parent(command), start_new_session=True) for _ in range(_WORKERS)]
    work, stopped = asyncio.create_task(_feed(cluster, store)), asyncio.create_task(stop.wait())
    try:
        ended, _ = await asyncio.wait(
            [work, stopped], timeout=_MOST_SECONDS, return_when=asyncio.FIRST_COMPLETED
        )
        if not ended:
            raise GroxError(f"The fleet did not judge the samples within {_MOST_SECONDS} seconds.")
        if work.done():
            work.result()
        if stay:
            broker = settings.kafka_brokers[0]
            say(f"To use it: export GROX_KAFKA_BROKERS={broker} GROX_DATA_DIR={settings.data_dir}")
            await stopped
    finally:
        work.cancel()
        for worker in workers:
            worker.terminate()
        statuses = [await asyncio.to_thread(worker.wait) for worker in workers]
    say("The fleet has stopped.")
    return int(any(statuses))


async def _feed(cluster: Cluster, store: Store) -> None:
    posts = sample_posts()

    async def chunks() -> AsyncIterator[list[Record]]:
        yield list(posts)

    # Publishing waits for the group to settle, so that both workers get a share.
    while sum(worker["partitions"] > 0 for worker in await store.activity.workers(time.time())) < _WORKERS:
        await asyncio.sleep(0.2)
    await publish(cluster, chunks(), say)
    waiting = {post.id.encode() for post in posts}
    consumer = AIOKafkaConsumer(cluster.annotations, **cluster.options, auto_offset_reset="earliest")
    async with cluster.using(consumer):
        while waiting:
            waiting.discard((await consumer.getone()).key)
    # From the store, because on Kafka a quote may be judged before the post that it quotes.
    annotations = await store.annotations.get([post.id for post in posts])
    VerdictTable(Console()).add([annotation.model_dump() for annotation in annotations if annotation])
    say(f"All {len(posts)} posts went from {cluster.posts} to Redis and to {cluster.annotations}.")
