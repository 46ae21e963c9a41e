"""Making blocks of timed samples: short gaps are filled and flagged, and long ones end a run."""

from __future__ import annotations

import numpy as np

from gateway.processing.timeline.timed import Timed
from pipelines.block import Array, Block

LONGEST_FILL_S = 0.25
PAUSE_S = 1.0
"""What is put between two runs whose true distance is not known."""
LONGEST_GAP_S = 100 * 86400.0
"""A longer step is a clock being set, or a wild stamp: taken as a gap, it would spoil all later times."""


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

    def cut(self, timed: Timed) -> list[tuple[Block, float | None]]:
        """Return blocks. One that begins a run comes with the shift that holds for that run."""
        steps = timed.times[1:] - timed.times[:-1]
        leaps = (np.flatnonzero(_leaps(steps, timed)) + 1).tolist()
        return [
            self._piece(timed, a, b) for a, b in zip([0, *leaps], [*leaps, len(timed.times)], strict=True)
        ]

    def _piece(self, timed: Timed, start: int, stop: int) -> tuple[Block, float | None]:
        last, first = self._last, float(timed.times[start])
        fresh = self._begins_run(timed, first)
        times = timed.times[start:stop] + self.shift
        if last is not None:
            times[0] = max(times[0], last.times[-1])
        signals = {name: values[start:stop] for name, values in timed.signals.items()}
        flags = {"after_gap": np.arange(len(times)) == 0} if fresh and last is not None else {}
        block = Block(np.maximum.accumulate(times), timed.rate, signals, flags, {}, timed.jitter)
        self._last, self._broken = block, False
        return self._filled(block, None if fresh else last), self.shift if fresh else None

    def _begins_run(self, timed: Timed, first: float) -> bool:
        if self._last is None:
            self.shift = -first
            return True
        step = first + self.shift - float(self._last.times[-1])
        leapt = bool(_leaps(np.float64(step), timed))
        if not (leapt or self._broken):
            return False
        if leapt and 0 < step < LONGEST_GAP_S:
            self.lost_s += step - 1 / timed.rate
        else:
            self.shift = float(self._last.times[-1]) + PAUSE_S + 2 / timed.rate + timed.jitter - first
        self.count += 1
        return True

    def _filled(self, block: Block, before: Block | None) -> Block:
        carried = int(before is not None and before.rate == block.rate)
        times = np.concatenate((before.times[-1:], block.times)) if before and carried else block.times
        steps = times[1:] - times[:-1]
        holes = steps > 1.5 / block.rate + block.jitter
        if not holes.any():
            return block
        parts = np.where(holes, np.maximum(np.round(steps * block.rate), 2), 1).astype(int)
        self.count += int(holes.sum())
        self.lost_s += float((parts - 1).sum() / block.rate)
        known = np.concatenate(([0], np.cumsum(parts)))
        place = np.interp(np.arange(carried, known[-1] + 1), known, np.arange(len(known)))
        signals = {
            name: _between(
                np.vstack((before.signals[name][-1:], values)) if before and carried else values, place
            )
            for name, values in block.signals.items()
        }
        flags = {"gap": place % 1 > 0} | dict.fromkeys(block.flags, place == 0)
        return Block(_between(times[:, None], place)[:, 0], block.rate, signals, flags, {}, block.jitter)


def _leaps(steps: Array | np.float64, timed: Timed) -> Array:
    """Tell which steps part two runs. A stamp that is just a little early is only jitter."""
    longest = max(LONGEST_FILL_S + 1 / timed.rate, 1.5 / timed.rate) + timed.jitter
    return np.asarray((steps > longest + 1e-6) | (steps < -2 / timed.rate - timed.jitter))


def _between(values: Array, place: Array) -> Array:
    """Read rows at fractional places, along straight lines. Whole places give the rows unchanged."""
    below = place.astype(int)
    rows: Array = values[below]
    inside = np.flatnonzero(place > below)
    rows[inside] += (values[below[inside] + 1] - rows[inside]) * (place - below)[inside, None]
    return rows
