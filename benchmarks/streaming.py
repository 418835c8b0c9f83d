"""Timing a worker: Kafka in, Redis and Kafka out. The broker and Redis share the machine with it."""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import orjson

from grox import changes
from grox.settings import Settings
from stores.embedded.server import embedded_server
from tests.processes import WorkerProcess, environment, family, megabytes, read_topic
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import local_broker
from workers.kafka.producer import Message, Producer

_IDLE_SECONDS = 10
_MOST_SECONDS = 900
_TICK_SECONDS = 0.02


@dataclass(frozen=True)
class Backlog:
    """`idle_cpu` is the share of one core that the worker and its children use afterwards."""

    rate: float
    peak_megabytes: float
    idle_cpu: float


@dataclass(frozen=True)
class _Stage:
    cluster: Cluster
    producer: Producer
    env: dict[str, str]
    log: Path

    def messages(self, lines: Sequence[bytes]) -> list[Message]:
        return [Message(self.cluster.posts, orjson.loads(line)["id"].encode(), line) for line in lines]


@asynccontextmanager
async def _stage() -> AsyncIterator[_Stage]:
    with tempfile.TemporaryDirectory(prefix="grox-bench-") as folder, local_broker() as broker:
        settings = Settings(data_dir=Path(folder), redis_url=None, kafka_brokers=(broker.address,))
        cluster = Cluster(settings)
        env, producer = (
            environment(data_dir=folder, redis_url="", kafka_brokers=broker.address),
            Producer(cluster),
        )
        await cluster.create_topics()
        with embedded_server(settings):
            try:
                yield _Stage(cluster, producer, env, Path(folder) / "worker.log")
            finally:
                await producer.close()


async def time_backlog(lines: Sequence[bytes]) -> Backlog:
    """One worker on a waiting backlog, from getting its partitions to publishing its last annotation."""
    async with _stage() as stage:
        await stage.producer.send(stage.messages(lines))
        with WorkerProcess(stage.env, stage.log) as worker:
            peak = 0.0
            async with asyncio.timeout(_MOST_SECONDS):
                while worker.metric("grox_posts_total") < len(lines):
                    await asyncio.sleep(1)
                    peak = max(peak, megabytes(family(worker.pid)))
            await asyncio.sleep(2)
            before = _cpu_seconds(worker)
            await asyncio.sleep(_IDLE_SECONDS)
            idle = (_cpu_seconds(worker) - before) / _IDLE_SECONDS
            began = next(line["time"] for line in worker.log() if "partitions" in line)
        published = await read_topic(stage.cluster, stage.cluster.annotations)
    if len({record.key for record in published}) != len(lines):
        raise RuntimeError(f"Only {len(published)} of {len(lines)} annotations were published.")
    seconds = max(record.timestamp for record in published) / 1000 - datetime.fromisoformat(began).timestamp()
    return Backlog(len(lines) / seconds, peak, idle)


async def time_arrivals(lines: Sequence[bytes], rate: float) -> list[float]:
    """Seconds from sending each post to a hydrator's hearing of its labels, at `rate` a second, sorted."""
    sent: dict[str, float] = {}
    taken: list[float] = []

    def on_change(ids: list[str] | None) -> None:
        now = time.perf_counter()
        taken.extend(now - sent.pop(key) for key in ids or () if key in sent)

    async with _stage() as stage:
        listener = asyncio.create_task(changes.listen(stage.cluster.settings.store_url, on_change))
        messages = stage.messages(lines)
        with WorkerProcess(stage.env, stage.log) as worker:
            await worker.ready()
            started, done = time.perf_counter(), 0
            async with asyncio.timeout(_MOST_SECONDS):
                while len(taken) < len(messages):
                    await asyncio.sleep(_TICK_SECONDS)
                    due = messages[done : int((time.perf_counter() - started) * rate)]
                    # Counted from when a post was due, so that a slow sender hides no delay.
                    sent.update(
                        {(m.key or b"").decode(): started + n / rate for n, m in enumerate(due, done)}
                    )
                    done += len(due)
                    await stage.producer.send(due)
        listener.cancel()
    # The first third falls in the engines' warm-up.
    return sorted(taken[len(taken) // 3 :])


def _cpu_seconds(worker: WorkerProcess) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in family(worker.pid))
