"""How the hub is doing, and what to do about each problem. `status` and the page both show this."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from gateway.hub.device import Device
from gateway.hub.hub import Hub
from gateway.processing.config.link import kind_of_link

RECENT_S = 60.0
"""How long bad input is listed as a problem."""
SENSOR_ADVICE = {
    "missing": "sends nothing; check its wiring",
    "zero": "reads zero; check its wiring, and restart the glove",
    "frozen": "has stopped changing; restart the glove",
    "implausible": "reads what no hand can do; check the profile's units, calibrate it, or replace it",
    "clipping": "reaches the end of its range, so sizes are understated; raise the range in the firmware",
}
TIMING_ADVICE = {
    "rate_in_doubt": "its samples come at no steady rate, so nothing is measured; check the link and battery",
    "uneven_sampling": "its samples are spaced too unevenly to measure; check its firmware and its clock",
    "clock_leapt": "its clock leapt ahead of the hub's, so times are flagged; set its clock, or restart it",
}


def snapshot(hub: Hub) -> dict[str, Any]:
    """Return the hub's state as plain JSON values."""
    return {
        "gateway": hub.config.gateway.id,
        "uptime_s": round(time.monotonic() - hub.started),
        "clock_synchronised": hub.clock.synchronised,
        "broker": {"url": hub.uplink.settings.url, **asdict(hub.uplink.publisher.stats())},
        "spool": asdict(hub.spool.stats()),
        "devices": [_device(device) for device in hub.devices.values()],
        "problems": list(problems(hub)),
    }


def one_line(hub: Hub) -> str:
    """Say the state in the line that `systemctl status` shows."""
    online = sum(device.state in ("online", "idle") for device in hub.devices.values())
    broker = "connected" if hub.uplink.publisher.stats().connected else "away"
    return f"{online} of {len(hub.devices)} devices online; broker {broker}; backlog {len(hub.spool.outbox)}"


def problems(hub: Hub) -> Iterator[str]:
    """Name what is wrong now, each with what to do."""
    yield from (f"{part}; restart the service" for part in hub.stuck())
    if hub.reload_problem:
        yield f"reload: {hub.reload_problem}"
    if error := hub.uplink.publisher.stats().last_error:
        yield f"broker: {error}"
    yield from (f"spool: {problem}" for problem in _spool_problems(hub))
    yield from (f"calibration: {problem}" for problem in hub.calibration_problems)
    if hub.wearers.problem:
        yield f"patient: {hub.wearers.problem}"
    if hub.history.loss:
        yield f"history: {hub.history.loss}"
    if hub.history.problem:
        yield f"history: {hub.history.problem}"
    for device in hub.devices.values():
        yield from (f"{device.id}: {problem}" for problem in _device_problems(device))
    for port, senders in hub.links.unknown_senders().items():
        yield f"{port}: frames from {', '.join(senders)} are ignored; a glove needs a [[device]]"
    if not hub.clock.synchronised:
        yield "clock: not synchronised, so times are flagged; check the network and `timedatectl`"


def _device(device: Device) -> dict[str, Any]:
    timeline = device.stream.timeline
    last = device.last_sample
    return {
        "id": device.id,
        "profile": device.settings.profile.name,
        "side": device.settings.side,
        "link": kind_of_link(device.settings.link),
        "state": device.state,
        "problem": device.problem,
        "samples": device.stream.samples,
        "last_sample_age_s": None if last is None else round(time.monotonic() - last, 1),
        "rate_hz": timeline.measured_hz and round(timeline.measured_hz, 2),
        "gaps": timeline.gaps.count,
        "decode_errors": sum(device.decode_errors.values()),
        "flags": list(device.flags),
    }


def _spool_problems(hub: Hub) -> Iterator[str]:
    stats = hub.spool.stats()
    if stats.error:
        yield stats.error
    if stats.set_aside:
        yield f"{stats.set_aside} messages are too large for the broker; raise its limit and `spool requeue`"
    if dropped := sum(count for kind, count in stats.dropped.items() if kind != "raw"):
        yield f"{dropped} messages were given up for room; mend the broker, or raise spool.max_mb"
    if stats.damaged:
        yield f"{stats.damaged} damaged records were skipped; check the power supply and the SD card"


def _device_problems(device: Device) -> Iterator[str]:
    timeline = device.stream.timeline
    if device.problem:
        yield device.problem
    for flag in device.flags:
        cause, _, sensor = flag.partition(":")
        if sensor and cause in SENSOR_ADVICE:
            yield f"{sensor} {SENSOR_ADVICE[cause]}"
        elif flag in TIMING_ADVICE:
            yield TIMING_ADVICE[flag]
    if "gap" in device.flags:
        yield "samples are being lost; move the hub nearer, or check the cable"
    if timeline.mismatched:
        rates = f"{timeline.measured_hz:.4g} samples a second, not {timeline.nominal_hz:g}"
        yield f"it sends {rates}; if that is its true rate, set rate_hz"
    if device.last_bad_input and time.monotonic() - device.last_bad_input[0] < RECENT_S:
        yield f"{device.last_bad_input[1]}; if this goes on, check the profile, the baud rate and the cable"
    for name in device.stream.failed:
        yield f"{name} failed and is left out; the log says why, so mend the device's pipeline and reload"
