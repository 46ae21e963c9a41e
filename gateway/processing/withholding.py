"""Turns figures into null where the timing of their samples would make them wrong."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gateway.processing.timeline.timed import RATE_IN_DOUBT
from pipelines.block import Array, Block, Mask
from pipelines.result import Result
from pipelines.tasks import CONTEXTS, LONGEST_S
from pipelines.windows import WindowBatch, Windowed

TOO_MUCH_LOST = "too_much_lost"
UNEVEN_SAMPLING = "uneven_sampling"

REFERENCE_HZ = 7.0
"""The tremor by which the harm of filling is judged: the fast end of Parkinson's tremor."""
MAX_FILL_ERROR = 0.09
"""The share of that tremor's size that the straight lines across holes may take from a window."""
MAX_FILLED_SHARE = 0.5
MAX_WANDER_S = 0.01
"""Root mean square of slow departures from even spacing. This much takes 5% from a 5 Hz tremor."""
_WANDER_PARTS = 16
"""Stamps are averaged over this many parts of a window, since quick jitter is in the stamps alone."""

_KEPT_OF_TREMOR = ("side", "worn", "method")
_REASONS = {
    RATE_IN_DOUBT: "The sensor's rate was in doubt, so every frequency and size would be.",
    TOO_MUCH_LOST: "Too many samples were lost.",
    UNEVEN_SAMPLING: "The samples were spaced too unevenly.",
}


class Unsound(NamedTuple):
    """A window whose spectrum cannot be believed."""

    start: float
    end: float
    flag: str


@dataclass
class Inspection(Windowed[Unsound]):
    """Finds the unsound windows among those that the measures cut from the same blocks."""

    def measure(self, windows: WindowBatch) -> list[Unsound]:
        lost = np.zeros(len(windows), bool)
        if "gap" in windows.block.flags:
            filled = windows.block.flags["gap"].reshape(len(windows), -1)
            lost = filled.mean(axis=1) > MAX_FILLED_SHARE
            lost |= _fill_errors(filled, windows.block.rate) > MAX_FILL_ERROR
        uneven = _wander_s(windows) > MAX_WANDER_S
        found = []
        for index in np.flatnonzero(lost | uneven):
            start = float(windows.starts[index])
            flag = TOO_MUCH_LOST if lost[index] else UNEVEN_SAMPLING
            found.append(Unsound(start, start + float(windows.durations[index]), flag))
        return found


class Withholding:
    """Is shown each block before the measures are, and then each of their results."""

    def __init__(self) -> None:
        self._inspection = Inspection()
        self._unsound: deque[Unsound] = deque()

    def inspect(self, blocks: list[Block], final: bool) -> None:
        """Take the next blocks. `final` says that they end a run."""
        # No result reaches back further than the longest task.
        while blocks and self._unsound and self._unsound[0].end < blocks[0].start - 2 * LONGEST_S:
            self._unsound.popleft()
        for block in blocks:
            self._unsound += self._inspection.push(_without_signals(block))
        if final:
            self._inspection.flush()

    def apply(self, result: Result) -> Result:
        """Return the result, with null for all that cannot be believed, and a flag that says why."""
        flag = RATE_IN_DOUBT if RATE_IN_DOUBT in result.flags else self._flag_over(result)
        if flag is None:
            return result
        if result.kind == "tremor":
            fields = _without_tremor(result.fields)
        elif result.kind == "features":
            fields = _without_spectra(result.fields, flag)
        elif result.kind == "assessment" and (flag == RATE_IN_DOUBT or result.fields["task"] in CONTEXTS):
            fields = _without_score(result.fields, flag)
        else:
            return result
        flags = {*result.flags, flag} - {"faint", "no_tremor"}
        return replace(result, fields=fields, flags=tuple(sorted(flags)))

    def _flag_over(self, result: Result) -> str | None:
        """Return why the result is unsound, if a third of it or more lies in unsound windows."""
        end = result.start + result.duration_s
        covered_s = 0.0
        for window in reversed(self._unsound):
            if window.end <= result.start:
                break
            covered_s += max(min(window.end, end) - max(window.start, result.start), 0.0)
            if covered_s > result.duration_s / 3:
                return window.flag
        return None


def _without_signals(block: Block) -> Block:
    """Only times and flags are read, so the signals need not be copied from window to window."""
    # A change of signals ends a run, and so moves the windows. One empty signal stands for them all.
    names = " ".join(sorted(block.signals))
    signals = {names: np.empty((len(block), 0))}
    return Block(block.times, block.rate, signals, block.flags, jitter=block.jitter)


def _fill_errors(filled: Mask, rate: float) -> Array:
    """Return the share of a sinusoid that each window loses to the straight lines across its holes."""
    size = filled.shape[1]
    index = np.arange(size)
    since_known = index - np.maximum.accumulate(np.where(filled, -1, index), axis=1)
    until_known = np.minimum.accumulate(np.where(filled, size, index)[:, ::-1], axis=1)[:, ::-1] - index
    radians = 2 * np.pi * REFERENCE_HZ / rate
    # A filled sample is a weighted mean of two that are out of phase with it by these angles.
    weight = since_known / np.maximum(since_known + until_known, 1)
    kept = (1 - weight) * np.cos(radians * since_known) + weight * np.cos(radians * until_known)
    # A spectrum rests most on the middle of its window.
    return np.asarray(np.average(1 - kept, axis=1, weights=np.hanning(size + 2)[1:-1]))


def _wander_s(windows: WindowBatch) -> Array:
    part = windows.size // _WANDER_PARTS
    if not part:
        return np.zeros(len(windows))
    times = windows.block.times.reshape(len(windows), -1)[:, : part * _WANDER_PARTS]
    means = times.reshape(len(windows), _WANDER_PARTS, part).sum(axis=2) / part
    departures = means - np.arange(0, _WANDER_PARTS * part, part) / windows.rates[:, None]
    departures -= departures.sum(axis=1, keepdims=True) / _WANDER_PARTS
    return np.asarray(np.sqrt(np.vecdot(departures, departures) / _WANDER_PARTS))


def _without_tremor(fields: Mapping[str, Any]) -> dict[str, Any]:
    return _nulled(fields, kept=_KEPT_OF_TREMOR) | {"context": "unknown"}


def _without_spectra(fields: Mapping[str, Any], flag: str) -> dict[str, Any]:
    """The raw levels of a gyroscope, a muscle or a pressure sensor do not rest on the spacing in time."""
    kept = ["gyr_rms_rad_s", "emg_level_counts", "pressure_rms_counts"]
    rate_hz = None
    if flag != RATE_IN_DOUBT:
        kept += ["orientation", "linear_acc_rms_m_s2", "slow_acc_rms_m_s2"]
        rate_hz = fields["rate_hz"]
    sites = {site: _nulled(own, kept) for site, own in fields["sites"].items()}
    return {**fields, "rate_hz": rate_hz, "sites": sites}


def _without_score(fields: Mapping[str, Any], flag: str) -> dict[str, Any]:
    return {
        **fields,
        "score": None,
        "estimate": None,
        "features": _nulled(fields["features"]),
        "reasons": [_REASONS[flag], "There is no score."],
    }


def _nulled(fields: Mapping[str, Any], kept: Iterable[str] = ()) -> dict[str, Any]:
    return dict.fromkeys(fields) | {key: fields[key] for key in kept if key in fields}
