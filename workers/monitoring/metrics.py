"""Prometheus metrics. Engines send their measurements with each batch, so one page covers all processes."""

import collections
from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from workers.engine.dispatcher import Dispatcher
from workers.engine.messages import Outcome, TaskMeasure

_SECONDS = (0.0005, 0.002, 0.01, 0.05, 0.25, 1, 5, 30, 120)


class Metrics:
    """What a server and a worker both measure. Posts are counted from the call of `watch` on."""

    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._watching = False
        self._posts = self._counter("posts", "Posts judged", "verdict", "tier")
        self._violations = self._counter("violations", "Posts with a violation", "category")
        self._replies = self._counter("spam_replies", "Replies that the spam plan judged", "bucket", "spam")
        self._failures = self._counter("task_failures", "Posts for which a task failed", "plan", "task")
        self._seconds = self._histogram("task_seconds", "A task on one batch", "plan", "task")
        self._requests = self._counter("http_requests", "Requests answered", "route", "status")
        self._request_seconds = self._histogram("http_request_seconds", "A request", "route")
        self._stage_seconds = self._histogram("feed_stage_seconds", "A stage of one feed", "kind", "stage")
        self._stage_items = self._counter("feed_stage_candidates", "Candidates after it", "kind", "stage")
        self._stage_failures = self._counter("feed_stage_failures", "Feeds where it failed", "kind", "stage")

    def watch(self, dispatcher: Dispatcher) -> None:
        """Report the dispatcher's queues and engines. Call it once, after any warm-up."""
        self._watching = True
        for name, about, read in (
            ("queue_depth", "Posts waiting for an engine, or inside one", lambda: dispatcher.pending),
            ("media_backlog", "Posts whose media is not read yet", lambda: dispatcher.backlog),
            ("engine_restarts", "Engines that died or hung", lambda: dispatcher.pool.restarts),
        ):
            self._gauge(name, about).set_function(read)

    def observe(self, outcomes: Sequence[Outcome], measures: Sequence[TaskMeasure]) -> None:
        """Count one batch. This is the dispatcher's observer."""
        if not self._watching:
            return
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

    def observe_request(self, route: str, status: int, seconds: float) -> None:
        """Count one HTTP request."""
        self._requests.labels(route, status).inc()
        self._request_seconds.labels(route).observe(seconds)

    def observe_stage(self, kind: str, name: str, seconds: float, count: int, failed: bool) -> None:
        """Count one stage of one feed. This is the feed pipeline's observer."""
        self._stage_seconds.labels(kind, name).observe(seconds)
        self._stage_items.labels(kind, name).inc(count)
        self._stage_failures.labels(kind, name).inc(failed)

    def _counter(self, name: str, about: str, *labels: str) -> Counter:
        return Counter(f"grox_{name}", about, labels, registry=self.registry)

    def _gauge(self, name: str, about: str) -> Gauge:
        return Gauge(f"grox_{name}", about, registry=self.registry)

    def _histogram(self, name: str, about: str, *labels: str) -> Histogram:
        return Histogram(f"grox_{name}", about, labels, buckets=_SECONDS, registry=self.registry)


class WorkerMetrics(Metrics):
    """Adds what only a Kafka worker has."""

    def __init__(self) -> None:
        super().__init__()
        self.dead_letters = self._counter("dead_letters", "Records given up on")
        self.skipped = self._counter("skipped_records", "Records that hold nothing for Grox")
        self.expired = self._counter("expired_records", "Records that Kafka removed before they were read")
        self.events = self._counter("events", "Feed events stored")
        self.refusals = self._counter("publish_failures", "Writes to Kafka that failed", "topic", "reason")
        self.lag = self._gauge("consumer_lag", "Records of this worker's partitions that are not finished")
        self.in_flight = self._gauge("in_flight", "Posts read from Kafka and not yet published")
