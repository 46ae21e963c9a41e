"""Sensor Logger's `Accelerometer.csv` lacks gravity, which it saves in a file of its own."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.cells import as_text
from gateway.devices.decoders.table.makers.sensor_logger import COLUMNS
from gateway.devices.files.source import opened


def parts_of_acceleration(paths: list[Path]) -> dict[Path, str]:
    """Return the files that add up to the acceleration, where Accelerometer.csv is not to be used as it is.

    Empty if the export is from another app, whose file of that name includes gravity.
    """
    named = {path.name.lower(): path for path in paths}
    linear = named.get("accelerometer.csv")
    if linear is None or set(_first_rows(linear)[0]) != COLUMNS:
        return {}
    for total in ("totalacceleration.csv", "accelerometeruncalibrated.csv"):
        if total in named:
            return {named[total]: "hand.acc"}
    gravity = named.get("gravity.csv")
    if gravity:
        return {linear: "hand.acc", gravity: "hand.gravity"}
    return {}


def with_parts_added(events: Iterator[Event], folder: Path) -> Iterator[Event]:
    """Add gravity, if it came apart, to the acceleration."""
    sign = None
    for event in events:
        if not isinstance(event, Samples) or "hand.gravity" not in event.signals:
            yield event
            continue
        if sign is None:
            sign = _sign(folder / "Metadata.csv")
        if sign is None:
            sign = 1.0
            yield Problem("assumed", "with no Metadata.csv, acceleration was taken to have Android's sign")
        signals = dict(event.signals)
        signals["hand.acc"] = sign * (signals["hand.acc"] + signals.pop("hand.gravity"))
        yield Samples(signals, event.clock)


def _sign(metadata: Path) -> float | None:
    """On iOS the app gives acceleration the opposite sign, unless it was set to standardise."""
    if not metadata.is_file():
        return None
    facts = dict(zip(*_first_rows(metadata), strict=False))
    if "platform" not in facts:
        return None
    if facts["platform"] == "ios" and facts.get("standardisation") != "true":
        return -1.0
    return 1.0


def _first_rows(path: Path) -> tuple[list[str], list[str]]:
    with opened(path) as file:
        rows = csv.reader(as_text(file.read(4096)).lower().splitlines())
    return next(rows, []), next(rows, [])
