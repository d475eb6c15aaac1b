"""What the service tells those who run it: /health, /ready and /metrics."""

import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

import sqlalchemy as sql
from flask import Response, g, request
from flask_openapi import OpenAPI
from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.registry import Collector

from permway_api.web.documents import Health
from permway_api.web.problems import described, problem
from permway_worker.broker import Broker
from permway_worker.store import database
from permway_worker.store.census import census
from permway_worker.store.disk import free_bytes

_METRICS = "text/plain; version=0.0.4; charset=utf-8"
_BUCKET_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)
_LEAST_UPLOAD_BYTES = 2**20  # a disk for uploads with less counts as full


def _not_ready(engine: sql.Engine, broker: Broker) -> str | None:
    """Why a job that is submitted now would not start, or None if it would."""
    if reason := database.why_unwritable(engine):
        return reason
    if free_bytes(Path(tempfile.gettempdir())) < _LEAST_UPLOAD_BYTES:
        return "The disk for uploads is full."
    if (runners := broker.runners()) is None:
        return broker.last_outage
    if not runners:
        return "No job runner is running."
    return None if max(runners) else "The Dask cluster has no workers."


class _Cluster(Collector):
    """The cluster's metrics. They are read afresh each time, so all replicas of the API agree.

    What is not known is left out, since a 0 would raise or silence the wrong alert.
    """

    def __init__(self, engine: sql.Engine, broker: Broker) -> None:
        self._engine, self._broker = engine, broker

    def collect(self) -> Iterator[Gauge]:
        waiting = self._broker.waiting()
        runners = None if waiting is None else self._broker.runners()
        yield Gauge("permway_broker_up", "Whether the broker answers.", waiting is not None)
        if waiting is not None:
            yield Gauge("permway_broker_messages", "Messages that no runner has taken.", waiting)
        if runners is not None:
            yield Gauge("permway_runners", "Live job runners.", len(runners))
        if runners:  # only they see the workers
            yield Gauge("permway_dask_workers", "Live Dask workers.", max(runners))
        try:
            groups = census(self._engine)
        except sql.exc.SQLAlchemyError:
            groups = None
        yield Gauge("permway_database_up", "Whether the database answers.", groups is not None)
        if groups is None:
            return
        for name, description, field in (
            ("permway_jobs", "Stored jobs.", "jobs"),
            ("permway_jobs_run_seconds", "From start to end, added up.", "run_seconds"),
            ("permway_jobs_lost_attempts", "Attempts that were made again.", "lost_attempts"),
        ):
            gauge = Gauge(name, description, labels=["process", "status"])
            for group in groups:
                gauge.add_metric([group.process, group.status], getattr(group, field))
            yield gauge
        waits = [time.time() - g.first_created for g in groups if g.status == "accepted"]
        description = "How long the oldest job that has not started has waited."
        yield Gauge("permway_longest_wait_seconds", description, max(waits, default=0.0))


def add_routes(app: OpenAPI, engine: sql.Engine, broker: Broker, draining: threading.Event) -> None:
    registry = CollectorRegistry()
    registry.register(_Cluster(engine, broker))
    ProcessCollector(registry=registry)
    requests = Histogram(
        "permway_http_request_seconds",
        "How long this replica takes to answer.",
        ["method", "route", "status"],
        registry=registry,
        buckets=_BUCKET_SECONDS,
    )

    @app.before_request
    def start_clock() -> None:
        g.started = time.perf_counter()

    @app.after_request
    def count(response: Response) -> Response:
        # Label by the route and not the path, since each new label stays in memory for ever.
        route = (request.method, request.url_rule.rule) if request.url_rule else ("", "")
        requests.labels(*route, response.status_code).observe(time.perf_counter() - g.started)
        return response

    @app.get("/health", operation_id="getHealth", responses={200: Health})
    def health() -> Response:
        """The API is running"""
        return Health().response()

    @app.get("/ready", operation_id="getReady", responses={200: Health, **described(503)})
    def ready() -> Response:
        """The database, the broker, a job runner and a Dask worker are all there"""
        reason = "The service is ending." if draining.is_set() else _not_ready(engine, broker)
        return problem(503, reason) if reason else Health().response()

    as_text = {"description": "The metrics", "content": {"text/plain": {}}}

    @app.get("/metrics", operation_id="getMetrics", responses={200: as_text})
    def metrics() -> Response:
        """For Prometheus. They name no owner and no job"""
        return Response(generate_latest(registry), content_type=_METRICS)
