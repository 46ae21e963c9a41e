"""Tables whose sensors run at different rates, so that a row does not bring a new reading of each."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from gateway.devices.decoders.events import Event, Samples, Stated
from pipelines.block import Array, Mask, kind_of

_FEWEST_READINGS = 10
_LEAST_STALE_SHARE = 0.25
_LONGEST_WAIT_ROWS = 64
"""A sensor that is silent for longer has dropped out, and is not merely slower."""


def holds_in(signals: Mapping[str, Array], repeats: bool) -> dict[str, int] | None:
    """Return, if some motion sensor is slower than the rows, for how many rows each signal holds a reading.

    That is 1 for a signal that leaves its cells empty between readings. With `repeats`, a sensor may
    repeat its last reading instead, as in Physics Toolbox's files.
    """
    holds = dict.fromkeys(signals, 1)
    slower = False
    for name, values in signals.items():
        is_motion = kind_of(name) in ("acc", "gyr")
        if _longest_wait(_present(values)):
            slower = slower or is_motion
        elif repeats and len(signals) > 1 and (wait := _longest_hold(values)):
            holds[name] = wait
            slower = slower or is_motion
    if not slower:
        return None
    return holds


def readings(events: Iterator[Event], signal: str, hold: int) -> Iterator[Event]:
    """Keep only the rows that bring a new reading of one signal."""
    last: Array | None = None
    age = 0
    """For how many rows the last reading has been repeated."""
    first_time: float | None = None
    dating: Stated | None = None
    for event in events:
        if isinstance(event, Stated) and event.start is not None and first_time is None:
            dating = event
        elif not isinstance(event, Samples):
            yield event
        elif signal in event.signals and event.clock is not None:
            values = event.signals[signal]
            ages = _ages(_changed(values, last), age)
            last = values[-1]
            age = int(ages[-1])
            # A sensor at rest may well read the same twice, so a repeat is kept once a new reading is due.
            fresh = _present(values) & (ages % hold == 0)
            if first_time is None:
                first_time = float(event.clock[0])
            if not fresh.any():
                continue
            if dating is not None and dating.start is not None:
                yield replace(dating, start=dating.start + event.clock[fresh][0] - first_time)
                dating = None
            yield Samples({signal: values[fresh]}, event.clock[fresh])


def _present(values: Array) -> Mask:
    return np.asarray(~np.isnan(values).all(axis=1))


def _changed(values: Array, last: Array | None) -> Mask:
    if last is None:
        last = np.full(values.shape[1], np.nan)
    changed: Mask = (np.diff(values, axis=0, prepend=last[None]) != 0).any(axis=1)
    return changed


def _ages(changed: Mask, age_before: int) -> NDArray[np.intp]:
    """Return how many rows each row lies after the latest change."""
    rows = np.arange(len(changed))
    ages: NDArray[np.intp] = rows - np.maximum.accumulate(np.where(changed, rows, -1 - age_before))
    return ages


def _longest_wait(fresh: Mask) -> int:
    """Return the most rows from one reading to the next, if waiting is the rule. Else return 0."""
    waits = np.diff(np.flatnonzero(fresh))
    if len(waits) < _FEWEST_READINGS or waits.max() > _LONGEST_WAIT_ROWS:
        return 0
    if np.mean(waits > 1) < _LEAST_STALE_SHARE:
        return 0
    return int(waits.max())


def _longest_hold(values: Array) -> int:
    """Tell a held reading from a coarse sensor at rest, whose axes change one at a time and irregularly."""
    changed = _changed(values, None)
    wait = _longest_wait(changed)
    if not wait:
        return 0
    axes_changed = (np.diff(values, axis=0) != 0).sum(axis=1)
    usual_wait = np.median(np.diff(np.flatnonzero(changed)))
    if np.median(axes_changed[axes_changed > 0]) < 2 or wait > 2 * usual_wait + 1:
        return 0
    return wait
