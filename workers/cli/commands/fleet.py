"""`grox fleet`: a local broker, an embedded store and two workers judge the sample posts."""

import asyncio
import os
import signal
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser, Namespace
from collections.abc import AsyncIterator
from contextlib import chdir
from shlex import quote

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
from workers.kafka.local_broker import LocalBroker, local_broker
from workers.kafka.publish import publish
from workers.processes.lifetime import StopSignal, with_store

SETTINGS = ("data_dir",)

_WORKERS = 2
_MOST_SECONDS = 120
_WATCH_SECONDS = 0.2
# A worker that keeps ending by itself has a fault that a new one does not cure.
_MOST_FAILURES, _FAILURE_WINDOW_SECONDS = 5, 120


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--stay",
        action="store_true",
        help="keep running until Ctrl-C, to publish your own posts; a GROX_DATA_DIR that is set keeps them",
    )


def run(args: Namespace, settings: Settings) -> int:
    kept = args.stay and "data_dir" in settings.model_fields_set
    with tempfile.TemporaryDirectory(prefix="grox-fleet-") as folder, local_broker() as broker:
        data_dir = settings.data_dir.expanduser().resolve() if kept else folder
        # Nothing else of the user's deployment is touched: not its Redis, its broker or its ports.
        for name in [name for name in os.environ if name.upper().startswith("GROX_")]:
            del os.environ[name]
        os.environ.update(
            GROX_DATA_DIR=str(data_dir),
            GROX_KAFKA_BROKERS=broker.address,
            GROX_FEED=str(settings.feed),
            GROX_RETENTION_DAYS=str(settings.retention_days),
        )
        if kept:
            say(f"The store is in {data_dir}, and is kept. The samples are added to it.")
        elif args.stay:
            say("The store is temporary, and is deleted when the fleet stops; set GROX_DATA_DIR to keep it.")
        with chdir(folder):
            own = load_settings()
            status = with_store(own, lambda store: _run_fleet(own, store, broker, stay=args.stay))
    fate = f"Its store is kept in {data_dir}." if kept else "Its temporary store was deleted."
    say(f"The fleet has stopped. {fate}")
    return status


async def _run_fleet(settings: Settings, store: Store, broker: LocalBroker, *, stay: bool) -> int:
    stop, cluster = StopSignal(), Cluster(settings)
    await cluster.create_topics()
    say(f"A broker listens on {broker.address}. Starting {_WORKERS} workers.")
    workers = [_start_worker() for _ in range(_WORKERS)]
    tasks = [
        asyncio.create_task(work)
        for work in (_show_samples(cluster, store, stay=stay), _supervise(workers, broker), stop.wait())
    ]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        for worker in workers:
            worker.terminate()
        statuses = [await asyncio.to_thread(worker.wait) for worker in workers]
    # One that was still starting has no handler yet, and ends by the signal.
    return int(any(status not in (0, -signal.SIGTERM) for status in statuses))


def _start_worker() -> subprocess.Popen[bytes]:
    command = [sys.executable, "-m", "workers", "worker", "--log-level", "warning"]
    return subprocess.Popen(ending_with_parent(command), start_new_session=True)


async def _supervise(workers: list[subprocess.Popen[bytes]], broker: LocalBroker) -> None:
    """Replace, in `workers`, each one that ends. Raises GroxError when that cannot help."""
    failures: list[float] = []
    while broker.process.poll() is None:
        for at, worker in enumerate(workers):
            if (status := worker.poll()) is None:
                continue
            now = time.monotonic()
            failures = [when for when in failures if now - when < _FAILURE_WINDOW_SECONDS] + [now] * (
                status > 0
            )
            if len(failures) >= _MOST_FAILURES:
                raise GroxError("The fleet's workers keep failing; their messages above say why.")
            workers[at] = _start_worker()
            how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
            say(f"Worker {worker.pid} {how}; worker {workers[at].pid} replaces it.")
        await asyncio.sleep(_WATCH_SECONDS)
    raise GroxError("The local broker has ended, and the posts that it still held are gone.")


async def _show_samples(cluster: Cluster, store: Store, *, stay: bool) -> None:
    try:
        async with asyncio.timeout(_MOST_SECONDS):
            await _judge_samples(cluster, store)
    except TimeoutError:
        raise GroxError(f"The fleet did not judge the samples within {_MOST_SECONDS} seconds.") from None
    if stay:
        broker, data_dir = cluster.settings.kafka_brokers[0], quote(str(cluster.settings.data_dir))
        say(f"To use it: export GROX_KAFKA_BROKERS={broker} GROX_DATA_DIR={data_dir}")
        await asyncio.Event().wait()


async def _judge_samples(cluster: Cluster, store: Store) -> None:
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
