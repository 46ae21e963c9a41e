"""Making blocks of timed samples: short gaps are filled and flagged, and long ones end a run."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gateway.processing.timeline.timed import RATE_IN_DOUBT, Timed
from pipelines.block import Array, Block, Mask

LONGEST_FILL_S = 0.25
PAUSE_S = 1.0
"""What is put between two runs whose true distance is not known."""
LONGEST_GAP_S = 100 * 86400.0
"""A longer step is a clock being set, or a wild stamp: taken as a gap, it would spoil all later times."""
HOLE_PERIODS = 1.5
"""A longer step has lost a sample."""


class Piece(NamedTuple):
    """A block and, if it begins a run, that run's stream time less the device's time."""

    block: Block
    shift: float | None


class Gaps:
    """Keeps stream time, which starts at 0 and never goes back, whatever the device's clock does."""

    def __init__(self) -> None:
        self.count = 0
        self.lost_s = 0.0
        self.shift = 0.0
        """Stream time less the device's time."""
        self._last: Block | None = None
        self._broken = False

    def restart(self) -> None:
        """Begin a new run with the next sample."""
        self._broken = True

    def cut(self, timed: Timed) -> list[Piece]:
        """Return the samples as blocks, parted wherever a run ends."""
        steps = timed.times[1:] - timed.times[:-1]
        leaps = (np.flatnonzero(_leaps(steps, timed)) + 1).tolist()
        return [self._piece(timed, slice(*edges)) for edges in pairwise([0, *leaps, len(timed.times)])]

    def _piece(self, timed: Timed, rows: slice) -> Piece:
        last = self._last
        begins_run = self._begins_run(timed, float(timed.times[rows.start]))
        times = timed.times[rows] + self.shift
        flags: dict[str, Mask] = {}
        if last is not None:
            times[0] = max(times[0], last.times[-1])
            if begins_run:
                flags["after_gap"] = np.arange(len(times)) == 0
        if timed.doubtful is not None and timed.doubtful[rows].any():
            flags[RATE_IN_DOUBT] = timed.doubtful[rows]
        block = Block(
            times=np.maximum.accumulate(times),
            rate=timed.rate,
            signals={name: values[rows] for name, values in timed.signals.items()},
            flags=flags,
            jitter=timed.jitter,
        )
        self._last = block
        self._broken = False
        if begins_run:
            return Piece(self._filled(block, before=None), self.shift)
        return Piece(self._filled(block, before=last), None)

    def _begins_run(self, timed: Timed, first: float) -> bool:
        """Tell whether the sample at this device time begins a run, and if so, set that run's shift."""
        if self._last is None:
            self.shift = -first
            return True
        last_time = float(self._last.times[-1])
        step = first + self.shift - last_time
        leapt = bool(_leaps(np.float64(step), timed))
        if not (leapt or self._broken):
            return False
        if leapt and 0 < step < LONGEST_GAP_S:
            self.lost_s += step - 1 / timed.rate
        else:
            self.shift = last_time + PAUSE_S + 2 / timed.rate + timed.jitter - first
        self.count += 1
        return True

    def _filled(self, block: Block, before: Block | None) -> Block:
        """Fill the holes in a block, and the one between it and the block before."""
        if before is not None and before.rate != block.rate:
            before = None
        times = block.times
        if before is not None:
            times = np.concatenate((before.times[-1:], times))
        steps = times[1:] - times[:-1]
        holes = steps > HOLE_PERIODS / block.rate + block.jitter
        if not holes.any():
            return block
        periods = np.where(holes, np.maximum(np.round(steps * block.rate), 2), 1).astype(int)
        self.count += int(holes.sum())
        self.lost_s += float((periods - 1).sum() / block.rate)

        # Each new row has a place among the known ones, which is whole only for a known row itself.
        carried = len(times) - len(block)
        known = np.concatenate(([0], np.cumsum(periods)))
        places = np.interp(np.arange(carried, known[-1] + 1), known, np.arange(len(known)))
        signals = {}
        for name, values in block.signals.items():
            if before is not None:
                values = np.vstack((before.signals[name][-1:], values))
            signals[name] = _between(values, places)
        next_known = np.ceil(places).astype(int) - carried
        flags = {name: mask[next_known] for name, mask in block.flags.items()}
        flags["gap"] = places % 1 > 0
        return Block(_between(times[:, None], places)[:, 0], block.rate, signals, flags, jitter=block.jitter)


def _leaps(steps: Array | np.float64, timed: Timed) -> Array:
    """Tell which steps part two runs. A stamp that is just a little early is only jitter."""
    longest = max(LONGEST_FILL_S + 1 / timed.rate, HOLE_PERIODS / timed.rate) + timed.jitter
    return np.asarray((steps > longest + 1e-6) | (steps < -2 / timed.rate - timed.jitter))


def _between(values: Array, places: Array) -> Array:
    """Read rows at fractional places, along straight lines. Whole places give the rows unchanged."""
    below = places.astype(int)
    rows: Array = values[below]
    inside = np.flatnonzero(places > below)
    rows[inside] += (values[below[inside] + 1] - rows[inside]) * (places - below)[inside, None]
    return rows
