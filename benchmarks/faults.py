"""The fault run: a fleet is damaged in every way we know while it works, and must lose nothing.

python -m benchmarks.faults [--posts FILE] [--count N]
"""

import argparse
import asyncio
import signal
import subprocess
import sys
import tempfile
import uuid
from collections.abc import Awaitable, Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import orjson

from benchmarks import texts
from grox import Hydrator
from grox.settings import Settings
from tests.processes import (
    GROX,
    RedisServer,
    WorkerProcess,
    engines,
    environment,
    family,
    is_gone,
    read_topic,
    uncommitted,
    until,
)
from workers.engine.backoff import until_available
from workers.kafka.cluster import Cluster
from workers.kafka.local_broker import LocalBroker, local_broker
from workers.kafka.producer import Message, Producer

_BAD_RECORDS = (
    b"not json %d",
    b'{"id": "bad-%d"}',
    b"\xff\xfe%d",
    b'{"id": "bad-%d", "text": ["x"]}',
    b"[%d",
)
_BAD_EVERY = 200
_SESSION_SECONDS = 6


@dataclass
class Report:
    posts: int
    bad_records: int
    published_twice: int = 0
    wrong: list[str] = field(default_factory=list)


class _Fleet:
    def __init__(self, stack: ExitStack, folder: Path, broker: LocalBroker, outage: float) -> None:
        self._stack, self._folder, self._broker, self._outage = stack, folder, broker, outage
        self.redis = stack.enter_context(RedisServer(folder / "redis"))
        chosen = {"kafka_brokers": broker.address, "kafka_prefix": f"faults-{uuid.uuid4().hex[:8]}"}
        self.cluster = Cluster(Settings.model_validate(chosen))
        self._env = environment(
            **chosen,
            redis_url=self.redis.url,
            kafka_session_timeout=_SESSION_SECONDS,
            engines=1,
            batch_size=64,
        )
        self.workers: list[WorkerProcess] = []
        self._started = 0

    async def add_a_worker(self) -> None:
        self._started += 1
        log = self._folder / f"worker-{self._started}.log"
        self.workers.append(self._stack.enter_context(WorkerProcess(self._env, log)))
        await self.workers[-1].ready()

    async def kill_a_worker(self) -> None:
        worker = self.workers.pop(0)
        relatives = family(worker.pid)
        worker.process.kill()
        await until(lambda: all(map(is_gone, relatives)), "a killed worker's children are gone")

    async def kill_an_engine(self) -> None:
        (await until(lambda: engines(self.workers[0].pid), "a worker has an engine"))[0].kill()

    async def restart_redis(self) -> None:
        self.redis.kill()
        await asyncio.sleep(self._outage / 4)
        await asyncio.to_thread(self.redis.start)

    async def cut_off_the_broker(self) -> None:
        self._broker.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(self._outage)
        self._broker.process.send_signal(signal.SIGCONT)

    def busy(self) -> bool:
        return self.workers[0].metric("grox_queue_depth") > 0


def _undisturbed(folder: Path, lines: list[bytes]) -> dict[str, list[str]]:
    env = environment(data_dir=folder / "undisturbed", redis_url="")
    run = subprocess.run([*GROX, "run", "-", "--json"], input=b"\n".join(lines), env=env, capture_output=True)
    run.check_returncode()
    return {a["id"]: a["labels"] for a in map(orjson.loads, run.stdout.splitlines())}


async def fault_run(post_texts: list[str], *, outage: float, say: Callable[[str], None]) -> Report:
    lines = [orjson.dumps({"id": f"p{at}", "text": text}) for at, text in enumerate(post_texts)]
    bad = {
        at: _BAD_RECORDS[n % len(_BAD_RECORDS)] % at for n, at in enumerate(range(0, len(lines), _BAD_EVERY))
    }
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="grox-faults-")))
        expected = _undisturbed(folder, lines)
        fleet = _Fleet(stack, folder, stack.enter_context(local_broker()), outage)
        cluster, producer = fleet.cluster, Producer(fleet.cluster)
        await cluster.create_topics()
        await asyncio.gather(fleet.add_a_worker(), fleet.add_a_worker())

        async def all_committed() -> bool:
            return await uncommitted(cluster) == 0

        faults: list[Callable[[], Awaitable[None]]] = [
            fleet.kill_an_engine,
            fleet.restart_redis,
            fleet.kill_a_worker,
            fleet.add_a_worker,
            fleet.cut_off_the_broker,
        ]
        # Each fault has its own share of the posts, half sent just before it and half during it.
        for share, fault in enumerate(faults):
            mine = range(share, len(lines), len(faults))
            messages = [Message(cluster.posts, b"p%d" % at, lines[at]) for at in mine]
            for at in list(bad)[share :: len(faults)]:
                messages.insert(at // len(faults), Message(cluster.posts, b"bad-%d" % at, bad[at]))
            await producer.send(messages[: len(messages) // 2])
            with suppress(TimeoutError):
                await until(fleet.busy, "a worker is busy", seconds=2)
            say(fault.__name__.replace("_", " "))
            second_half = partial(producer.send, messages[len(messages) // 2 :])
            await asyncio.gather(fault(), until_available(second_half, patience=120))
            await until(all_committed, "every offset is committed", seconds=180)
        await producer.close()

        report = await _compare(fleet, expected, set(bad.values()))
        report.wrong += [f"a worker ended with status {s}" for w in fleet.workers if (s := await w.stop())]
        return report


async def _compare(fleet: _Fleet, expected: dict[str, list[str]], bad: set[bytes]) -> Report:
    async with Hydrator(fleet.redis.url, timeout=60) as hydrator:
        stored = {post.id: list(post.labels) for post in await hydrator.hydrate(expected)}
    annotations = [orjson.loads(r.value) for r in await read_topic(fleet.cluster, fleet.cluster.annotations)]
    published = {annotation["id"]: annotation["labels"] for annotation in annotations}
    letters = {letter.value for letter in await read_topic(fleet.cluster, fleet.cluster.dead_letters)}
    wrong = [f"{key} is stored with {stored[key]}" for key in expected if stored[key] != expected[key]]
    wrong += [
        f"{key} is published with {published.get(key)}"
        for key in expected
        if published.get(key) != expected[key]
    ]
    wrong += [f"{value!r} is no dead letter" for value in bad - letters]
    wrong += [f"{value!r} should be no dead letter" for value in letters - bad]
    return Report(len(expected), len(bad), len(annotations) - len(published), wrong)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--posts", type=Path, help="a file of posts; default: made-up ones")
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--outage", type=float, default=25, help="seconds for which the broker is cut off")
    args = parser.parse_args()
    chosen = (
        texts.from_file(args.posts, args.count)
        if args.posts
        else texts.made_up(args.count, harmful_share=0.1)
    )
    report = asyncio.run(fault_run(chosen, outage=args.outage, say=print))
    print(*report.wrong[:20], sep="\n")
    print(
        f"{report.posts:,} posts and {report.bad_records} bad records: {len(report.wrong)} wrong or lost, "
        f"{report.published_twice:,} annotations published more than once."
    )
    return int(bool(report.wrong))


if __name__ == "__main__":
    sys.exit(main())
