"""Holds the units that a recording states against physics."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gateway.devices.decoders.events import Event, Problem, Restart, Samples, Stated
from gateway.devices.decoders.table.body import samples_in
from gateway.devices.decoders.table.unstated import RATES_HZ, typical_step
from pipelines.block import GRAVITY, Array, kind_of, site_of

WINDOW = 2048
"""Samples judged at a time."""
_WINDOWS = 16
"""A gyroscope can be judged only when the hand turns, which may take a while."""
_FEWEST = 20
"""Samples, below which nothing is judged."""
_FASTEST_RAD_S = 45.0
"""Beyond a hand, and beyond the 2000 deg/s of common gyroscopes."""
_MIN_FINITE_SHARE = 0.9
_MIN_CHANGING_SHARE = 0.05
"""A working sensor has readings in most samples, and they change in at least this share."""
_LARGEST_GRAVITY_G = 4.0
_TURNING_RAD_S = 2.0
_FAINT_MEAN_G = 0.3
"""Small readings show no gravity if their mean over each second stays under this."""
_VANISHED_MEAN_G = 0.15
"""The same for readings of gravity's size, unless the hand is turning."""
_CLEAR_TILT_RAD = 0.3
"""From one second to the next."""
_MIN_TURN_PER_TILT = 0.15
"""The ratio is about 1 or more in the right unit, and 57 times less in the wrong one."""
_STEADY_SHARE = 0.997
"""Gravity has stayed put in a second if the size of its mean is this share of its mean size."""
_ROLLING_RAD_S = 1.5
_MIN_EVIDENCE_S = 3


class UnitCheck:
    """Passes events through, adding a Problem, once for each signal, where the data contradicts its unit."""

    def __init__(self, rate_hz: float | None = None) -> None:
        self._held: dict[str, Array] = {}
        self._names: object = None
        self._count = 0
        self._windows = 0
        self._rate_hz = rate_hz
        self._reported: set[str] = set()

    def push(self, event: Event) -> list[Event]:
        """Take the next event."""
        if self._windows >= _WINDOWS:
            return [event]
        if isinstance(event, Stated):
            self._rate_hz = event.rate_hz or self._rate_hz
        if not isinstance(event, Samples):
            if isinstance(event, Restart):
                return [*self.flush(), event]
            return [event]
        events: list[Event] = []
        given = 0
        taken = 0
        while taken < len(event) and self._windows < _WINDOWS:
            taken += self._hold(event, taken)
            if self._count == WINDOW and (problems := self.flush()):
                events += [samples_in(event, slice(given, taken)), *problems]
                given = taken
        if not given:
            return [event]
        if given < len(event):
            return [*events, samples_in(event, slice(given, None))]
        return events

    def flush(self) -> list[Event]:
        """Judge the samples that are held."""
        signals = {name: values[: self._count] for name, values in self._held.items()}
        count = self._count
        self._count = 0
        self._held = {}
        self._names = None
        if count < _FEWEST:
            return []
        if "time" in signals:
            step = typical_step(signals.pop("time"))
        else:
            step = 0.0
        found = dict(_contradictions(signals, step, self._rate_hz, first=not self._windows))
        fresh = [name for name in found if name not in self._reported]
        self._reported.update(fresh)
        self._windows += 1
        return [Problem("unit", found[name]) for name in fresh]

    def _hold(self, samples: Samples, start: int) -> int:
        """Copy what the window has room for, and return how many samples that was."""
        if samples.clock is None:
            arrays = samples.signals
        else:
            arrays = {**samples.signals, "time": samples.clock}
        if arrays.keys() != self._names:
            judged = [name for name in arrays if name == "time" or kind_of(name) in ("acc", "gyr")]
            self._held = {name: np.empty((WINDOW, *arrays[name].shape[1:])) for name in judged}
            self._names = set(arrays)
            self._count = 0
        count = min(len(samples) - start, WINDOW - self._count)
        source = slice(start, start + count)
        target = slice(self._count, self._count + count)
        for name, held in self._held.items():
            held[target] = arrays[name][source]
        self._count += count
        return count


def _contradictions(
    signals: dict[str, Array], step: float, stated_hz: float | None, first: bool
) -> Iterator[tuple[str, str]]:
    if step > 1e-100:
        rate: float | None = 1 / step
    else:
        rate = stated_hz
    if step and rate and not RATES_HZ[0] < rate < 3 * RATES_HZ[1]:
        likely = "smaller (ms, not s?)" if rate <= RATES_HZ[0] else "larger (s, not ms?)"
        yield "time", f"the times give {rate:.3g} samples a second, so their true unit is {likely}"
        rate = None
    working = {name: values for name, values in signals.items() if _is_working(values)}
    for name, values in working.items():
        if kind_of(name) == "acc":
            if first:
                cause = _acc_cause(values, working.get(f"{site_of(name)}.gyr"), rate)
            else:
                cause = None
        else:
            cause = _gyr_cause(values, working.get(f"{site_of(name)}.acc"), rate)
        if cause:
            yield name, f"{name} {cause}"


def _is_working(values: Array) -> bool:
    """A dead or frozen sensor says nothing of units, and is flagged elsewhere."""
    finite = np.isfinite(values)
    if finite.all():
        whole = values
    else:
        whole = values[finite.all(axis=1)]
    if len(whole) <= _MIN_FINITE_SHARE * len(values):
        return False
    changed = (whole[1:] != whole[:-1]).any(axis=1)
    return bool(changed.mean() > _MIN_CHANGING_SHARE)


def _acc_cause(acc: Array, gyr: Array | None, rate: float | None) -> str | None:
    # Tremor can raise the size of single readings to several g, but leaves their mean over a second alone.
    sizes = _norm(_mean_per_second(acc, rate)) / GRAVITY
    typical = float(np.median(sizes))
    if np.percentile(sizes, 25) > _LARGEST_GRAVITY_G:
        likely = "in m/s^2, not g" if 7 < typical < 13 else "in a smaller unit, or in raw counts"
        return f"shows gravity as {typical:.3g} g: it is probably {likely}"
    # Turning averages gravity away too, so with readings of gravity's size the mean must be all but nothing.
    if np.nanmedian(_norm(acc)) < GRAVITY / 2:
        limit_g = _FAINT_MEAN_G
    elif gyr is not None and np.nanmedian(_norm(gyr)) > _TURNING_RAD_S:
        return None
    else:
        limit_g = _VANISHED_MEAN_G
    if sizes.max() < limit_g:
        if 0.7 < typical * GRAVITY < 1.3:
            return f"shows gravity as {typical * GRAVITY:.3g} m/s^2: it is probably in g"
        return "shows no gravity: export the total acceleration, not the linear, and check its unit"
    return None


def _gyr_cause(gyr: Array, acc: Array | None, rate: float | None) -> str | None:
    if np.mean(np.abs(gyr) > _FASTEST_RAD_S) > 0.01:
        return "turns faster than a hand can: it is probably in deg/s, not rad/s"
    if acc is None or rate is None or len(acc) < 4 * rate:
        return None
    gravity = _mean_per_second(acc, rate)
    size = _norm(gravity)
    up = gravity / np.maximum(size, 1e-9)[:, None]
    shows_gravity = np.abs(size / GRAVITY - 1) < 0.2
    # A hand cannot tilt by more than the whole path that its gyroscope reports.
    tilt = _norm(up[1:] - up[:-1])
    speed = _mean_per_second(_norm(gyr)[:, None], rate)[:, 0]
    tilted = shows_gravity[1:] & shows_gravity[:-1] & (tilt > _CLEAR_TILT_RAD)
    turn_per_tilt = ((speed[1:] + speed[:-1]) / 2)[tilted] / tilt[tilted]
    if tilted.sum() >= _MIN_EVIDENCE_S and np.percentile(turn_per_tilt, 75) < _MIN_TURN_PER_TILT:
        return "turns far less than the accelerometer tilts: it is probably in rad/s, not deg/s"
    # Nor can it keep turning about a level axis while gravity stays put.
    steady = shows_gravity & (size > _STEADY_SHARE * _mean_per_second(_norm(acc)[:, None], rate)[:, 0])
    rolling = _norm(np.cross(_mean_per_second(gyr, rate), up))[steady] > _ROLLING_RAD_S
    if rolling.sum() >= max(_MIN_EVIDENCE_S, steady.sum() / 5):
        return "turns far more than the accelerometer tilts: it is probably in deg/s, not rad/s"
    return None


def _mean_per_second(values: Array, rate: float | None) -> Array:
    """Return tapered means over each second, or over everything if there is less, or the rate is unknown."""
    if not (finite := np.isfinite(values)).all():
        values = np.where(finite, values, np.nanmean(values, axis=0))
    size = min(len(values), max(3, round(rate or len(values))))
    taper = np.hanning(size + 2)[1:-1]
    seconds = values[: len(values) // size * size].reshape(-1, size, values.shape[1])
    means: Array = np.einsum("s,nsa->na", taper / taper.sum(), seconds)
    return means


def _norm(vectors: Array) -> Array:
    sizes: Array = np.sqrt(np.einsum("na,na->n", vectors, vectors))
    return sizes
