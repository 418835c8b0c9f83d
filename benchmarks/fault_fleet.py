"""The fleet of the fault run, and the ways to damage it. Everything listens on loopback."""

import asyncio
import signal
import uuid
from collections import Counter
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path

from aiokafka.errors import TopicAuthorizationFailedError

from grox.settings import Settings
from tests.kafka_proxy import proxied_broker
from tests.processes import (
    RedisServer,
    SentinelServer,
    WorkerProcess,
    engines,
    environment,
    family,
    is_gone,
    until,
)
from workers.kafka.cluster import Cluster

_SESSION_SECONDS = 10
_PATIENCE_SECONDS = 300
_REDIS_OPTIONS = ("--repl-diskless-sync-delay", "0", "--hash-max-listpack-value", "2048")


class Fleet:
    """Workers, a broker, and two Redis servers under a sentinel. `stack` ends them all."""

    def __init__(self, stack: ExitStack, folder: Path, outage: float) -> None:
        self._stack, self._folder, self._outage = stack, folder, outage
        self._kafka = stack.enter_context(proxied_broker())
        self._servers = [stack.enter_context(RedisServer(folder / name, *_REDIS_OPTIONS)) for name in "ab"]
        self._servers[1].command("REPLICAOF", "127.0.0.1", self._servers[0].port)
        self._sentinel = SentinelServer(self._servers[0], folder / "sentinel", down_after=max(outage / 2, 3))
        self.redis_url = f"redis+sentinel://127.0.0.1:{self._sentinel.port}/grox?min_replicas=1"
        chosen = {"kafka_brokers": self._kafka.address, "kafka_prefix": f"faults-{uuid.uuid4().hex[:8]}"}
        self.cluster = Cluster(Settings.model_validate(chosen))
        self._env = environment(
            **chosen, redis_url=self.redis_url, kafka_session_timeout=_SESSION_SECONDS, engines=1
        )
        self.workers: list[WorkerProcess] = []
        self._started: list[WorkerProcess] = []

    @property
    def faults(self) -> list[Callable[[], Awaitable[None]]]:
        """Each returns once the damage has been done, and whatever it took away for a time is back."""
        return [
            self.kill_an_engine,
            self.restart_redis,
            self.kill_a_worker,
            self.add_a_worker,
            self.fail_redis_over,
            self.refuse_the_reply_scores,
            self.cut_off_the_broker,
        ]

    async def start(self) -> None:
        await self._servers[1].caught_up()
        self._stack.enter_context(self._sentinel)
        await self.cluster.create_topics()
        await asyncio.gather(self.add_a_worker(), self.add_a_worker())

    def busy(self) -> bool:
        return self.workers[0].metric("grox_queue_depth") > 0

    def upsets(self) -> Counter[str]:
        """How often so far something happened after which an annotation may rightly be published again."""
        lines = [line for worker in self._started for line in worker.log()]
        unanswered = ("Cannot publish", self.cluster.annotations)
        return Counter(
            {
                "partitions assigned": sum(line["message"] == "Partitions assigned" for line in lines),
                "annotations unacknowledged": sum(
                    (ln["message"], ln.get("topic")) == unanswered for ln in lines
                ),
            }
        )

    async def add_a_worker(self) -> None:
        log = self._folder / f"worker-{len(self._started)}.log"
        worker = self._stack.enter_context(WorkerProcess(self._env, log))
        self._started.append(worker)
        self.workers.append(worker)
        await worker.ready(_PATIENCE_SECONDS)

    async def kill_a_worker(self) -> None:
        worker = self.workers.pop(0)
        relatives = family(worker.pid)
        worker.process.kill()
        await until(lambda: all(map(is_gone, relatives)), "a killed worker's children are gone")

    async def kill_an_engine(self) -> None:
        (await until(lambda: engines(self.workers[0].pid), "a worker has an engine"))[0].kill()

    async def restart_redis(self) -> None:
        primary = self._primary()
        primary.kill()
        await asyncio.sleep(self._outage / 8)
        await asyncio.to_thread(primary.start)

    async def fail_redis_over(self) -> None:
        await self._sentinel.knows_a_replica()
        old = self._primary()
        old.kill()
        await until(lambda: self._primary() is not old, "the replica is promoted", _PATIENCE_SECONDS)
        await asyncio.to_thread(old.start)
        old.command("REPLICAOF", "127.0.0.1", self._primary().port)

    async def refuse_the_reply_scores(self) -> None:
        topic = self.cluster.reply_scores
        self._kafka.refusing[topic] = TopicAuthorizationFailedError

        def reported() -> bool:
            return any(topic in worker.get("/readyz")[1] for worker in self.workers)

        await until(reported, "a worker reports the refusing topic", _PATIENCE_SECONDS)
        await asyncio.sleep(self._outage / 2)
        self._kafka.refusing.clear()

    async def cut_off_the_broker(self) -> None:
        self._kafka.broker.process.send_signal(signal.SIGSTOP)
        await asyncio.sleep(self._outage)
        self._kafka.broker.process.send_signal(signal.SIGCONT)

    def _primary(self) -> RedisServer:
        _, port = self._sentinel.command("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "grox")
        return next(server for server in self._servers if server.port == int(port))
