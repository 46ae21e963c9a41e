"""Prometheus metrics, read from the hub when they are scraped."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from gateway.core.messages import Message
from gateway.hub.device import Device
from gateway.hub.hub import Hub

PROCESSING_BUCKETS_S = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 10)
DELIVERY_BUCKETS_S = (0.005, 0.025, 0.1, 0.25, 1, 5, 60, 3600, 86400)

Row = tuple[Mapping[str, str], float | None]


def registry_for(hub: Hub) -> CollectorRegistry:
    """Make the registry of one hub."""
    registry = CollectorRegistry()
    registry.register(_HubCollector(hub))
    ProcessCollector(registry=registry)
    processing = Histogram(
        "glove_processing_latency_seconds",
        "From reading the last sample that a window needs to its message being in the spool.",
        buckets=PROCESSING_BUCKETS_S,
        registry=registry,
    )
    delivery = Histogram(
        "glove_delivery_latency_seconds",
        "From the spool to the broker's acknowledgement.",
        buckets=DELIVERY_BUCKETS_S,
        registry=registry,
    )

    def observe(message: Message) -> None:
        if message["kind"] == "features":
            device = hub.devices.get(message["device"])
        else:
            device = None
        if device is not None and device.last_sample is not None:
            processing.observe(time.monotonic() - device.last_sample)

    hub.bus.on_message.append(observe)
    hub.uplink.on_acknowledged.append(delivery.observe)
    return registry


class _HubCollector(Collector):
    def __init__(self, hub: Hub) -> None:
        self._hub = hub
        self._version = version("glove-gateway")

    def collect(self) -> Iterable[Metric]:
        hub = self._hub
        about = {"gateway": hub.config.gateway.id, "version": self._version}
        published = [
            ({"device": device, "kind": kind}, count) for (device, kind), count in hub.bus.published.items()
        ]
        unknown_senders = [
            ({"port": port}, sum(counts.values())) for port, counts in hub.links.unknown_senders().items()
        ]
        yield _family("build_info", "The hub's id and release.", [(about, 1)])
        yield _single_value(
            "clock_synchronised", "Whether a time service has set the clock.", hub.clock.synchronised
        )
        yield _single_value(
            "config_current", "Whether the last reload took full effect.", not hub.reload_problem
        )
        yield _single_value("tasks", "Tasks on the event loop.", len(asyncio.all_tasks()))
        yield _family("messages_total", "Messages put in the spool.", published)
        yield _family(
            "unknown_sender_frames_total", "XBee frames from senders with no device.", unknown_senders
        )
        yield from self._broker()
        yield from self._spool()
        yield from self._devices()

    def _broker(self) -> Iterator[Metric]:
        stats = self._hub.uplink.publisher.stats()
        yield _single_value("broker_connected", "Whether the broker is connected.", stats.connected)
        yield _single_value("broker_reconnects_total", "Connections after the first.", stats.reconnects)
        yield _single_value("broker_acknowledged_total", "Messages that the broker took.", stats.acknowledged)
        yield _single_value("broker_denied_total", "Publishes that the broker denied.", stats.denied)

    def _spool(self) -> Iterator[Metric]:
        stats = self._hub.spool.stats()
        cap = self._hub.config.spool.max_mb * 1e6
        dropped = [({"class": name}, count) for name, count in stats.dropped.items()]
        yield _single_value(
            "spool_size_bytes", "The spool's size, raw recordings included.", stats.size_bytes
        )
        yield _single_value("spool_raw_bytes", "The size of the raw recordings.", stats.raw_bytes)
        yield _single_value("spool_sent_bytes", "The size of the copies for resending.", stats.sent_bytes)
        yield _single_value(
            "spool_resent_total", "Messages sent again because a clinic lacked them.", stats.resent
        )
        yield _single_value("spool_limit_bytes", "The spool's cap.", cap)
        yield _single_value("spool_messages", "Messages that the broker has yet to take.", stats.backlog)
        yield _single_value(
            "spool_oldest_age_seconds", "How long the oldest has waited.", stats.oldest_age_s or 0
        )
        yield _single_value(
            "spool_set_aside_messages", "Messages that the broker will never take.", stats.set_aside
        )
        yield _family("spool_dropped_total", "Records given up for room.", dropped)
        yield _single_value("spool_damaged_total", "Damaged records that were skipped.", stats.damaged)
        yield _single_value("spool_write_errors_total", "Writes and syncs that failed.", stats.write_errors)
        yield _single_value("spool_written_bytes_total", "Bytes written to the spool.", stats.written_bytes)
        yield _single_value("spool_syncs_total", "Syncs to the disk.", stats.syncs)

    def _devices(self) -> Iterator[Metric]:
        rows: dict[str, list[Row]] = {name: [] for name in DEVICE_METRICS}
        for device in self._hub.devices.values():
            for name, labels, value in _device_values(device, self._hub):
                rows[name].append(({"device": device.id, **labels}, value))
        return (_family(name, about, rows[name]) for name, about in DEVICE_METRICS.items())


DEVICE_METRICS = {
    "device_online": "Whether samples are coming, or an inbox is ready for them.",
    "device_reconnects_total": "Times that the link was lost or could not be opened.",
    "samples_total": "Samples decoded.",
    "last_sample_timestamp_seconds": "When the last sample came.",
    "gaps_total": "Gaps in the signal, short and long.",
    "gap_seconds_total": "Signal known to be lost in gaps.",
    "decode_errors_total": "Lines and frames that were skipped, by reason.",
    "sample_rate_hertz": "The measured rate.",
    "nominal_rate_hertz": "The rate that the profile or the configuration states.",
    "flag": "1 for each flag of the latest window.",
    "flagged_windows_total": "Windows that carried each flag.",
    "failures_total": "Errors in an operator, a measure or a link.",
    "link_rssi_dbm": "The strength of the last radio frame.",
    "link_frame_errors_total": "Damaged frames on the device's radio.",
    "link_dropped_packets_total": "Radio packets that the hub had no room for.",
}


def _device_values(device: Device, hub: Hub) -> Iterator[tuple[str, dict[str, str], float | None]]:
    stream = device.stream
    timeline = device.stream.timeline
    readings = device.link_readings
    yield "device_online", {}, device.state in ("online", "idle")
    yield "device_reconnects_total", {}, device.reconnects
    yield "samples_total", {}, stream.samples
    yield "last_sample_timestamp_seconds", {}, device.last_sample and hub.clock.unix(device.last_sample)
    yield "gaps_total", {}, timeline.gaps.count
    yield "gap_seconds_total", {}, timeline.gaps.lost_s
    yield "sample_rate_hertz", {}, timeline.measured_hz
    yield "nominal_rate_hertz", {}, timeline.nominal_hz
    yield "link_rssi_dbm", {}, readings.get("rssi_dbm")
    yield "link_frame_errors_total", {}, readings.get("frame_errors")
    yield "link_dropped_packets_total", {}, readings.get("dropped_packets")
    # A counter that starts at 0 lets rate() see its first error.
    for reason, count in ({"bad_line": 0, "bad_frame": 0} | device.decode_errors).items():
        yield "decode_errors_total", {"reason": reason}, count
    for part, count in ({"link": 0} | device.failures).items():
        yield "failures_total", {"part": part}, count
    for flag, count in ({"gap": 0} | device.flagged).items():
        cause, _, sensor = flag.partition(":")
        labels = {"flag": cause, "sensor": sensor}
        yield "flag", labels, flag in device.flags
        yield "flagged_windows_total", labels, count


def _single_value(name: str, about: str, value: float) -> Metric:
    return _family(name, about, [({}, value)])


def _family(name: str, about: str, rows: Iterable[Row]) -> Metric:
    """A name that ends in `_total` is a counter. What is not known has no sample."""
    family_type = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = family_type(f"glove_{name}", about)
    for labels, value in rows:
        if value is not None:
            family.add_sample(f"glove_{name}", dict(labels), float(value))
    return family
