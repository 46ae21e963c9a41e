"""A collector's metrics and health, over HTTP on loopback."""

from __future__ import annotations

import time
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import get_args
from urllib.parse import urlsplit

import prometheus_client
from aiohttp import web
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from gateway.clinic.collector.intake import KINDS, Reason
from gateway.clinic.collector.service import Collector
from gateway.core.errors import InputError
from gateway.core.guard import add_headers, guard
from gateway.core.probes import probe_routes

PREFIX = "glove_collector_"


@dataclass(eq=False)
class _Figures(prometheus_client.registry.Collector):
    collector: Collector

    def collect(self) -> Iterator[Metric]:
        collector = self.collector
        writer = collector.writer
        worker = collector.worker
        session = collector.measurements
        yield _by("kind", KINDS, writer.stored, "stored", "Messages committed for the first time.")
        yield _by("reason", get_args(Reason), writer.set_aside, "set_aside", "Messages set aside.")
        for name, count, meaning in (
            ("repeats", writer.repeats, "Messages that the database already had."),
            ("given_up", writer.given_up, "Messages that were set aside, and then removed for room."),
            ("batches", collector.batches, "Batches committed and acknowledged."),
            ("database_failures", worker.failures, "Transactions that failed, and were tried again."),
            ("sessions_lost", session.sessions_lost, "Times that the broker had forgotten the session."),
            ("resend_requests", collector.requester.sent, "Requests to hubs for what is missing."),
        ):
            yield CounterMetricFamily(PREFIX + name, meaning, count)
        yield GaugeMetricFamily(f"{PREFIX}broker_up", "Whether it is subscribed.", session.subscribed)
        yield GaugeMetricFamily(f"{PREFIX}database_up", "Whether the last write worked.", not worker.problem)
        yield from self._shortfall()
        if session.grant is not None:
            expiry_s = session.grant.session_expiry_s
            yield GaugeMetricFamily(f"{PREFIX}session_expiry_seconds", "As the broker granted it.", expiry_s)
            if session.grant.qos is not None:
                yield GaugeMetricFamily(f"{PREFIX}granted_qos", "Its lowest QoS.", session.grant.qos)

    def _shortfall(self) -> Iterator[Metric]:
        hubs = self.collector.shortfalls.values()
        now = time.time()
        oldest = min((hub.missing_since for hub in hubs if hub.missing_since), default=now)
        for name, value, meaning in (
            ("missing_messages", sum(hub.missing for hub in hubs), "Messages that hubs have yet to resend."),
            ("missing_oldest_age_seconds", now - oldest, "How long the oldest has been known to be missing."),
            ("lost_messages", sum(hub.lost for hub in hubs), "Messages of which their hubs have no copy."),
            ("resend_up", not self.collector.requester.problem, "Whether the broker took the last request."),
        ):
            yield GaugeMetricFamily(PREFIX + name, meaning, value)


def _by(label: str, values: tuple[str, ...], counts: Mapping[str, int], name: str, meaning: str) -> Metric:
    family = CounterMetricFamily(PREFIX + name, meaning, labels=[label])
    for value in values:
        family.add_metric([value], counts[value])
    return family


@asynccontextmanager
async def monitoring(collector: Collector, listen: str) -> AsyncIterator[None]:
    """Serve /metrics and /healthz, or raise `InputError`."""
    registry = prometheus_client.CollectorRegistry()
    registry.register(_Figures(collector))
    prometheus_client.ProcessCollector(registry=registry)

    app = web.Application(middlewares=[guard(None)])
    app.on_response_prepare.append(add_headers)
    app.add_routes(probe_routes(registry, collector.problems))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    address = urlsplit(f"//{listen}")
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.hostname, address.port).start()
        except OSError as error:
            raise InputError(
                f"collector.listen: cannot listen on {listen}: {error.strerror}; "
                "give each collector its own --name and --listen"
            ) from None
        yield
    finally:
        await runner.cleanup()
