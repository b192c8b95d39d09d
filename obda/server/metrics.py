"""What Prometheus reads, and the log line for each query."""

import json
import logging
import os
import time
from dataclasses import dataclass, field

import prometheus_client as prometheus
from prometheus_client.multiprocess import MultiProcessCollector

from obda.errors import Error
from obda.server.problems import Problem

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300)
_LOGGED_CHARACTERS = 1_000
logger = logging.getLogger("obda.server")


@dataclass
class Record:
    """What became of one request."""

    route: str
    client: str
    query: str = ""
    status: int = 499
    """nginx's code for a client that left, until a status is sent."""
    outcome: str = "disconnected"
    sent: int = 0
    error: Exception | None = None
    start: float = field(default_factory=time.perf_counter)


class Metrics:
    def __init__(self) -> None:
        self._registry = registry = prometheus.CollectorRegistry()
        self._queries = prometheus.Counter("obda_queries", "Finished queries", ["route", "outcome"], registry=registry)
        self._seconds = prometheus.Histogram(
            "obda_query_seconds", "Time to the last byte", ["route"], registry=registry, buckets=_BUCKETS
        )
        self._sent = prometheus.Counter("obda_sent_bytes", "Bytes of answers", registry=registry)
        self._reloads = prometheus.Counter("obda_reloads", "Reloads of the files", ["outcome"], registry=registry)
        self.running = prometheus.Gauge(
            "obda_queries_running", "Queries in progress", registry=registry, multiprocess_mode="livesum"
        )
        prometheus.ProcessCollector(registry=registry)

    def count_reload(self, outcome: str) -> None:
        self._reloads.labels(outcome).inc()

    def finish(self, record: Record) -> None:
        seconds = time.perf_counter() - record.start
        self._queries.labels(record.route, record.outcome).inc()
        self._seconds.labels(record.route).observe(seconds)
        self._sent.inc(record.sent)
        is_own_fault = record.error is not None and not isinstance(record.error, Error | Problem)
        logger.log(
            logging.ERROR if is_own_fault else logging.INFO,
            "client=%s route=%s status=%d outcome=%s ms=%.1f bytes=%d query=%s%s",
            *(record.client, record.route, record.status, record.outcome, seconds * 1000, record.sent),
            _quoted(record.query),
            f" error={_quoted(str(record.error))}" if record.error else "",
            exc_info=record.error if is_own_fault else None,
        )

    def exposition(self) -> bytes:
        """With several workers, the sum over all of them."""
        if SHARED_FOLDER_VARIABLE not in os.environ:
            return prometheus.generate_latest(self._registry)
        registry = prometheus.CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return prometheus.generate_latest(registry)


def _quoted(text: str) -> str:
    """On one line and in ASCII, so that no query can forge a line or steer a terminal."""
    return json.dumps(text[:_LOGGED_CHARACTERS] + "..." * (len(text) > _LOGGED_CHARACTERS))
