"""The usable samples of a limb's chosen sensors, on one grid."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pipelines.block import Array, Block, Mask, kind_of
from pipelines.measures.bradykinesia.clipping import unclip
from pipelines.measures.bradykinesia.motion import GRID_HZ, Rows, on_grid, true_spans
from pipelines.measures.bradykinesia.sensors import Sensors

SHORTEST_STRETCH_S = 0.4
"""A shorter stretch between gaps cannot hold one cycle at an ordinary 2.5 Hz."""


@dataclass(frozen=True, slots=True)
class Trace:
    """The working stretches of the chosen sensors, end to end on the grid."""

    times: Array
    stretch: Rows
    """Which unbroken stretch each sample is from. Nothing is timed from one into another."""
    values: Array
    """Three columns for each of the sensors' names."""
    rebuilt: float
    """The share of the leading gyroscope's rotation that was put back after clipping."""


def read_trace(sensors: Sensors, runs: Sequence[Block]) -> Trace | None:
    """Gather the usable samples, or return None if there are none."""
    times = []
    values = []
    recorded_total = 0.0
    rebuilt_total = 0.0
    for part in _stretches(sensors.lead, runs):
        columns = [_signal(part, name) for name in sensors.names]
        recorded_total += np.nansum(np.abs(part.signals[sensors.lead]))
        rebuilt_total += np.abs(columns[0]).sum()
        resampled = on_grid(np.hstack(columns), _true_rate(part))
        values.append(resampled)
        times.append(part.start + np.arange(len(resampled)) / GRID_HZ)
    if not values:
        return None
    rebuilt = 0.0
    if rebuilt_total > recorded_total > 0:
        rebuilt = 1 - recorded_total / rebuilt_total
    return Trace(
        times=np.concatenate(times),
        stretch=np.repeat(np.arange(len(times)), [len(part) for part in times]),
        values=np.concatenate(values),
        rebuilt=rebuilt,
    )


def _true_rate(part: Block) -> float:
    span_s = float(part.times[-1] - part.times[0])
    if span_s <= 0:
        return part.rate
    return (len(part) - 1) / span_s


def _stretches(name: str, runs: Sequence[Block]) -> Iterator[Block]:
    for run in runs:
        for first, after in true_spans(_usable(run, name)):
            if after - first >= max(2, SHORTEST_STRETCH_S * run.rate):
                yield run[first:after]


def _usable(run: Block, name: str) -> Mask:
    """A stuck sensor is flagged only after a while: the equal rows that led up to the flag go too."""
    usable = run.usable(name)
    if usable.all() or not usable.any():
        return usable
    values = run.signals[name]
    changed = (values[1:] != values[:-1]).any(axis=1)
    run_of_equal_rows = np.concatenate([[0], np.cumsum(changed)])
    return ~np.isin(run_of_equal_rows, run_of_equal_rows[~usable])


def _signal(part: Block, name: str) -> Array:
    """Return one sensor's samples. A helping sensor counts as still for the moments in which it fails."""
    if name not in part.signals:
        return np.zeros((len(part), 3))
    values = part.signals[name]
    sound = _usable(part, name)[:, None] & np.isfinite(values)
    if not sound.all():
        values = np.where(sound, values, 0.0)
    if kind_of(name) == "gyr":
        return unclip(values, part.rate, flagged=f"clipping:{name}" in part.flags)
    return values
