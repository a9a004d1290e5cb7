"""Prometheus metrics."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from redis import RedisError

from app.query_pool import QueryPool
from worker.runtime.backend import Backend

_SECONDS = (0.0025, 0.01, 0.05, 0.25, 1, 5, 30, 300)


class Metrics(Collector):
    def __init__(self, backend: Backend, pool: QueryPool) -> None:
        self._backend, self._pool = backend, pool
        self._registry = registry = CollectorRegistry()
        labels = ["method", "route", "status"]
        self._requests = Counter("genocall_http_requests", "Requests answered", labels, registry=registry)
        self._seconds = Histogram(
            "genocall_http_request_seconds", "Time to answer", ["route"], buckets=_SECONDS, registry=registry
        )
        ProcessCollector(registry=registry)
        registry.register(self)

    def count(self, method: str, route: str, status: int, seconds: float) -> None:
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        store, broker = self._backend.store, self._backend.broker
        live = store.names("live")
        jobs = sum(name.startswith("job-") for name in live)
        yield GaugeMetricFamily("genocall_jobs_unfinished", "Jobs that are queued or running", jobs)
        yield GaugeMetricFamily("genocall_files_preparing", "Files that are not yet checked", len(live) - jobs)
        yield GaugeMetricFamily("genocall_webhooks_pending", "Webhooks to deliver", len(store.names("webhooks")))
        yield GaugeMetricFamily("genocall_queries_in_flight", "Queries running or waiting", self._pool.in_flight)
        yield GaugeMetricFamily("genocall_disk_free_bytes", "Of the data folder", store.free_bytes())
        try:
            workers, ends = broker.count_workers(), broker.job_ends()
        except RedisError:
            yield GaugeMetricFamily("genocall_queue_up", "Whether Redis answers", 0)
            return
        yield GaugeMetricFamily("genocall_queue_up", "Whether Redis answers", 1)
        yield GaugeMetricFamily("genocall_workers", "Workers on all hosts", workers)
        ended = CounterMetricFamily("genocall_jobs_ended", "Jobs that reached each final state", labels=["status"])
        for status in ("succeeded", "failed", "cancelled"):
            ended.add_metric([status], ends.get(status, 0))
        yield ended
