"""Counts and logs every request, and serves the counts to Prometheus.

A request is known by its route's template, never by its path or query. So the label sets are
bounded, and no subject's name or key can reach a metric or the log.
"""

import logging
import os
import secrets
import time
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

from fastapi import APIRouter, FastAPI, Request, Response
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

import p300
from p300.errors import UnavailableError
from p300.logs import request_id
from p300.service.overview import stored
from p300.service.services import Services
from p300.storage.records import is_id
from p300.streaming.counters import RISING
from p300.web.processes import Processes

log = logging.getLogger("p300.requests")

_METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})
_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)
_SCORE_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.175, 0.5, 2)
_ROUTINE = ("/health/", "/metrics", "/static/", "/parts/")  # Logged only at debug level.


class Meters(Collector):
    """One server's metrics, in a registry of their own. Any of its processes gives them all."""

    def __init__(self, services: Services, processes: Processes) -> None:
        self.registry, self._processes = CollectorRegistry(), processes
        # With several processes, each writes these four to a file, and the files are summed.
        registry = None if processes.metrics_folder else self.registry
        labels = ["method", "route"]
        self.requests = Counter(
            "p300_http_requests", "Requests answered.", [*labels, "status"], registry=registry
        )
        self.seconds = Histogram(
            "p300_http_request_duration_seconds",
            "From a request's first byte to its answer's last.",
            labels,
            buckets=_BUCKETS,
            registry=registry,
        )
        self.busy = Gauge(
            "p300_http_requests_in_progress",
            "Requests open.",
            registry=registry,
            multiprocess_mode="livesum",
        )
        scores = Histogram(
            "p300_stream_score_duration_seconds",
            "From a stream's message to its score.",
            buckets=_SCORE_BUCKETS,
            registry=registry,
        )
        if processes.metrics_folder:
            MultiProcessCollector(self.registry, processes.metrics_folder)  # type: ignore[no-untyped-call]
        processes.own.pid, processes.own.on_score = os.getpid(), scores.observe
        build = Info("p300_build", "The release.", registry=self.registry)
        build.info({"version": p300.__version__})
        self.registry.register(_Stored(services))
        self.registry.register(self)

    def collect(self) -> Iterator[Metric]:
        total = self._processes.total
        yield GaugeMetricFamily("p300_streams_open", "Streams connected.", total("open"))
        for name, text in RISING.items():
            yield CounterMetricFamily(f"p300_stream_{name}", text, total(name))
        yield from _resources([counters.pid for counters in self._processes.counters])


def _resources(pids: Sequence[int]) -> Iterable[Metric]:
    """Memory, CPU and open files. Several processes are told apart by the label ``worker``."""
    families: dict[str, Metric] = {}
    for index, pid in enumerate(pids):
        labels = {"worker": str(index)} if len(pids) > 1 else {}
        for found in ProcessCollector(pid=partial(int, pid), registry=None).collect():
            name = found.name
            family = families.setdefault(name, Metric(name, found.documentation, found.type))
            for sample in found.samples:
                family.add_sample(sample.name, labels, sample.value)
    return families.values()


class _Stored(Collector):
    """What the database holds. Every replica reports the same."""

    def __init__(self, services: Services) -> None:
        self._services = services

    def collect(self) -> Iterator[Metric]:
        try:
            groups = stored(self._services)
        except UnavailableError:
            groups = None
        yield GaugeMetricFamily(
            "p300_database_up", "1 if the database answers.", groups is not None
        )
        for name in ("sessions", "selections", "epochs", "epochs_rejected"):
            text = f"{name.replace('_', ' ').capitalize()} in the database."
            family = GaugeMetricFamily(f"p300_{name}", text, labels=["source", "status"])
            for figures in groups or ():
                family.add_metric(list(map(str, figures.group.values())), getattr(figures, name))
            yield family


class Telemetry:
    """Pure ASGI. It wraps no WebSocket message, and so adds nothing to a stream's round trip."""

    def __init__(self, app: ASGIApp, meters: Meters) -> None:
        self.app, self._meters = app, meters

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        # Not reset afterwards: the server logs an exception later, in this same task.
        request_id.set(own_id := secrets.token_hex(8))
        started, status = time.perf_counter(), 500
        if scope["type"] == "websocket":
            try:
                return await self.app(scope, receive, send)
            finally:
                fields = {"route": _route(scope), "ms": _ms(time.perf_counter() - started)}
                log.info("websocket closed", extra={"fields": fields})

        async def send_and_note(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = [*message.get("headers", ()), (b"x-request-id", own_id.encode())]
                message = {**message, "headers": headers}
            await send(message)

        try:
            with self._meters.busy.track_inprogress():
                return await self.app(scope, receive, send_and_note)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method, route = scope["method"] if scope["method"] in _METHODS else "other", _route(scope)
        self._meters.requests.labels(method, route, status).inc()
        self._meters.seconds.labels(method, route).observe(seconds)
        fields = {"method": method, "route": route, "status": status, "ms": _ms(seconds)}
        if is_id(session := scope.get("path_params", {}).get("session_id", "")):
            fields["session"] = session
        routine = status < 400 and route.startswith(_ROUTINE)
        level = logging.ERROR if status >= 500 else logging.DEBUG if routine else logging.INFO
        log.log(level, "request", extra={"fields": fields})


def install(app: FastAPI, services: Services) -> None:
    """Call it after all other middleware is added, so that it sees their refusals too."""
    app.state.meters = Meters(services, app.state.processes)
    app.add_middleware(Telemetry, meters=app.state.meters)


router = APIRouter(tags=["health"])


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def prometheus_metrics(request: Request) -> Response:
    """This server's counters, and the database's totals, in Prometheus's text format."""
    content = generate_latest(request.app.state.meters.registry)
    return Response(content, media_type=CONTENT_TYPE_PLAIN_0_0_4)


def _route(scope: Scope) -> str:
    return getattr(scope.get("route"), "path", "other")


def _ms(seconds: float) -> float:
    return round(seconds * 1000, 1)
