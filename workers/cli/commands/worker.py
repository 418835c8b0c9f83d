"""`grox worker`: judge posts from Kafka until told to stop."""

import logging
from argparse import ArgumentParser, Namespace

from grox.settings import Settings
from stores.store import Store
from workers.engine.dispatcher import Dispatcher
from workers.kafka.cluster import Cluster
from workers.kafka.worker import Worker
from workers.monitoring.health import WorkerHealth, serve_health
from workers.monitoring.metrics import WorkerMetrics
from workers.processes.lifetime import StopSignal, with_store

log = logging.getLogger(__name__)

SETTINGS = ("kafka_brokers", "redis_url", "engines", "policy", "model_dir", "metrics_host", "metrics_port")


def add_arguments(parser: ArgumentParser) -> None:
    """It takes settings only."""


def run(args: Namespace, settings: Settings) -> int:
    cluster, metrics, health = Cluster(settings), WorkerMetrics(), WorkerHealth(settings)

    async def work(store: Store) -> None:
        stop = StopSignal()
        async with Dispatcher(settings, patience=None, observe=metrics.observe) as dispatcher:
            metrics.watch(dispatcher)
            await Worker(cluster, dispatcher, store, metrics, health).run(stop)
        log.info("Stopped")

    health.problems["group"] = "not a member yet"
    with serve_health(settings, health, metrics.registry):
        with_store(settings, work, check=False)
    return 0
