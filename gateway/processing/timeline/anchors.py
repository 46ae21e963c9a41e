"""Where stream time lies on the calendar, or on the hub's monotonic clock."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from typing import Literal

from pipelines.block import Block

EARLIEST_DATE, LATEST_DATE = 1e9, 7e9
"""A clock between these (2001 and 2191, in Unix time) knows the date. Any other counts from some start."""
LATE_S, LONGEST_SKIP_S = 2.0, 3600.0
REVIEW_S, STEADY_S, MOST_SLEW_S = 60.0, 5.0, 1.0

Scale = Literal["unix", "monotonic", "unknown"]


@dataclass(frozen=True, slots=True)
class Anchor:
    """From stream time `since` on, adding `offset` gives a time on `scale`."""

    since: float
    offset: float
    scale: Scale


class Anchors:
    """Never reads the wall clock, so a step in it moves no sample against another."""

    def __init__(self) -> None:
        self.start: float | None = None
        """Unix time of the first sample, where the recording or the user states it."""
        self._anchors: deque[Anchor] = deque(maxlen=4096)
        self._stated_shift: float | None = None
        """The shift of the run whose start was stated, for as long as that anchor holds."""
        self._end = 0.0
        self._least_lag, self._lag_before, self._review = float("inf"), 0.0, 0.0

    def place(self, time: float) -> tuple[float, Scale]:
        """Return a stream time as a time on some scale."""
        earlier = (anchor for anchor in reversed(self._anchors) if anchor.since <= time + 1e-6)
        anchor = next(earlier, self._anchors[0])
        placed = time + anchor.offset
        return (placed, anchor.scale) if abs(placed) < LATEST_DATE else (time % EARLIEST_DATE, "unknown")

    def begin_run(self, block: Block, shift: float, arrival: float | None, newest: float) -> None:
        """Anchor a run. `newest` is the stream time of the last sample that had come by `arrival`."""
        previous, stamp = self._anchors[-1] if self._anchors else None, block.start - shift
        dated = EARLIEST_DATE < stamp < LATEST_DATE
        if self.start is not None:
            self._anchors.append(Anchor(block.start, self.start - block.start, "unix"))
            self.start, self._stated_shift = None, shift
            return
        if self._stated_shift is not None and (
            shift == self._stated_shift or (arrival is None and not dated)
        ):
            return
        self._stated_shift = None
        if dated:
            self._anchors.append(Anchor(block.start, -shift, "unix"))
        elif arrival is not None:
            self._anchors.append(
                Anchor(block.start, self._live(block, arrival - newest, previous), "monotonic")
            )
            self._least_lag, self._review = float("inf"), arrival + REVIEW_S
        elif previous is None or previous.scale != "unknown":
            own = previous is None and abs(stamp) <= EARLIEST_DATE
            self._anchors.append(Anchor(block.start, -shift if own else 0.0, "unknown"))

    def _live(self, block: Block, by_arrival: float, previous: Anchor | None) -> float:
        if previous is None or previous.scale != "monotonic":
            return by_arrival
        skipped = block.start - self._end
        if by_arrival - previous.offset <= LATE_S and skipped <= LONGEST_SKIP_S:
            return previous.offset
        return max(by_arrival, previous.offset - skipped)

    def follow(self, block: Block, arrival: float | None) -> None:
        """Keep a device whose clock drifts in step with the hub, by the samples that came soonest."""
        self._end = block.end
        anchor = self._anchors[-1]
        if arrival is None or anchor.scale != "monotonic":
            return
        self._least_lag = min(self._least_lag, arrival - float(block.times[-1]) - anchor.offset)
        if arrival < self._review:
            return
        # A lead that keeps growing is a file being poured in. One that stays is a clock that leapt.
        if self._least_lag > min(self._lag_before, 0.0) - STEADY_S:
            slew = max(self._least_lag, -MOST_SLEW_S)
            self._anchors.append(Anchor(self._end, anchor.offset + slew, "monotonic"))
        self._lag_before = self._least_lag
        self._least_lag, self._review = float("inf"), arrival + REVIEW_S
