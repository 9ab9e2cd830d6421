"""What Prometheus sees."""

from __future__ import annotations

from collections.abc import Callable

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.001, 0.0025, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60, 600)


class Metrics:
    def __init__(self) -> None:
        # Its own registry, so that several servers can live in one process.
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._requests = Counter(
            "sparescore_requests",
            "Calls, and batches of streams, by how they ended.",
            ["rpc", "code"],
            registry=self.registry,
        )
        self._seconds = Histogram(
            "sparescore_request_seconds",
            "The time of a request in the server, waiting included.",
            ["rpc"],
            buckets=_SECONDS,
            registry=self.registry,
        )
        self._candidates = Counter(
            "sparescore_candidates", "Candidates scored or simulated.", ["method"], registry=self.registry
        )

    def count_request(self, rpc: str, code: str, seconds: float) -> None:
        self._requests.labels(rpc, code).inc()
        self._seconds.labels(rpc).observe(seconds)

    def count_candidates(self, method: str, count: int) -> None:
        self._candidates.labels(method).inc(count)

    def watch(self, name: str, meaning: str, read: Callable[[], float]) -> None:
        Gauge(f"sparescore_{name}", meaning, registry=self.registry).set_function(read)
