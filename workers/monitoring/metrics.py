"""A worker's Prometheus metrics. Engines send their measurements with each batch, so one page covers all."""

import collections
from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from workers.engine.messages import Outcome, TaskMeasure

_SECONDS = (0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30, 120)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, about: str, *labels: str) -> Counter:
            return Counter(f"grox_{name}", about, labels, registry=registry)

        def gauge(name: str, about: str) -> Gauge:
            return Gauge(f"grox_{name}", about, registry=registry)

        self._posts = counter("posts", "Posts judged and stored", "verdict", "tier")
        self._violations = counter("violations", "Posts with a violation", "category")
        self._replies = counter("spam_replies", "Replies that the spam plan judged", "bucket", "spam")
        self._failures = counter("task_failures", "Posts for which a task failed", "plan", "task")
        self._seconds = Histogram(
            "grox_task_seconds", "A task on one batch", ("plan", "task"), buckets=_SECONDS, registry=registry
        )
        self.dead_letters = counter("dead_letters", "Records given up on")
        self.skipped = counter("skipped_records", "Records that hold no post, such as likes")
        self.lag = gauge("consumer_lag", "Records of this worker's partitions that are not finished")
        self.in_flight = gauge("in_flight", "Posts read from Kafka and not yet published")
        self.queue_depth = gauge("queue_depth", "Posts waiting for an engine, or inside one")
        self.engine_restarts = gauge("engine_restarts", "Engines that died or hung since the worker started")

    def observe(self, outcomes: Sequence[Outcome], measures: Sequence[TaskMeasure]) -> None:
        kinds = collections.Counter([(o.verdict, o.tier, o.categories, o.spam_bucket) for o in outcomes])
        for (verdict, tier, categories, bucket), count in kinds.items():
            self._posts.labels(verdict, tier or "none").inc(count)
            for category in categories:
                self._violations.labels(category).inc(count)
            if bucket:
                self._replies.labels(bucket, str("spam" in categories).lower()).inc(count)
        for plan, task, seconds, _, failures in measures:
            self._seconds.labels(plan, task).observe(seconds)
            self._failures.labels(plan, task).inc(failures)
