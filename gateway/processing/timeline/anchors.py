"""Where stream time lies on the calendar, or on the hub's monotonic clock."""

from __future__ import annotations

import copy
import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Literal

from pipelines.block import Block

EARLIEST_DATE = 1e9
LATEST_DATE = 7e9
"""A clock between these (2001 and 2191, in Unix time) knows the date. Any other counts from some start."""
LATE_S = 2.0
"""A run that comes later than this after its time is placed by its arrival, and not by the run before."""
EARLY_S = 5.0
"""A run that a leap puts this far ahead of its arrival has a clock that was set, not a gap."""
LONGEST_SKIP_S = 3600.0
REVIEW_S = 60.0
"""How often a live clock is compared with the hub's."""
MAX_SLEW_S = 1.0
"""How far a review may move times back: less than a window, so that none changes places."""
GROWING_LEAD_S = 5.0

Scale = Literal["unix", "monotonic", "unknown"]


@dataclass(frozen=True, slots=True)
class Anchor:
    """From stream time `since` on, adding `offset` gives a time on `scale`."""

    since: float
    offset: float
    scale: Scale
    leapt: bool = False
    """Whether the device's clock leapt ahead of the hub's, and the times are still off by that."""


class Anchors:
    """Never reads the wall clock, so a step in it moves no sample against another."""

    def __init__(self) -> None:
        self.start: float | None = None
        """Unix time of the first sample, where the recording or the user states it."""
        self._anchors: deque[Anchor] = deque(maxlen=4096)
        self._stated_shift: float | None = None
        """The shift of the run whose start was stated, for as long as that anchor holds."""
        self._end = 0.0
        self._arrival: float | None = None
        """When the samples up to `_end` came."""
        self._lead_s = 0.0
        """By how much leaps have put a dated clock ahead."""
        self._least_lag = math.inf
        self._lag_before = 0.0
        self._next_review = 0.0

    def set_start(self, start: float | None) -> None:
        """Date the next run by its first sample's Unix time, whatever its clock says."""
        self.start = start

    def place(self, time: float) -> tuple[float, Scale]:
        """Return a stream time as a time on some scale."""
        anchor = self._anchor_at(time)
        placed = time + anchor.offset
        if abs(placed) >= LATEST_DATE:
            return time % EARLIEST_DATE, "unknown"
        return placed, anchor.scale

    def leapt(self, time: float) -> bool:
        """Tell whether a stream time is placed by a clock that has leapt ahead."""
        return self._anchor_at(time).leapt

    def copy(self) -> Anchors:
        """Return anchors that later runs do not change."""
        twin = copy.copy(self)
        twin._anchors = self._anchors.copy()
        return twin

    def begin_run(self, block: Block, shift: float, arrival: float | None, newest: float) -> None:
        """Anchor a run. `newest` is the stream time of the last sample that had come by `arrival`."""
        previous = None
        if self._anchors:
            previous = self._anchors[-1]
        stamp = block.start - shift
        dated = EARLIEST_DATE < stamp < LATEST_DATE
        if self.start is not None:
            self._anchors.append(Anchor(block.start, self.start - block.start, "unix"))
            self.start = None
            self._stated_shift = shift
            return
        if previous is not None and self._stated_shift is not None:
            if shift == self._stated_shift:
                self._add_dated(block, previous.offset, arrival, newest)
                return
            if arrival is None and not dated:
                return
        self._stated_shift = None
        if dated:
            self._add_dated(block, -shift, arrival, newest)
        elif arrival is not None:
            self._anchors.append(self._by_arrival(block, arrival, newest, previous))
            self._begin_review(arrival)
        elif previous is None and abs(stamp) <= EARLIEST_DATE:
            self._anchors.append(Anchor(block.start, -shift, "unknown"))
        elif previous is None or previous.scale != "unknown":
            self._anchors.append(Anchor(block.start, 0.0, "unknown"))

    def follow(self, block: Block, arrival: float | None) -> None:
        """Keep a device whose clock drifts in step with the hub, by the samples that came soonest."""
        self._end = block.end
        self._arrival = arrival
        anchor = self._anchors[-1]
        if arrival is None or anchor.scale != "monotonic":
            return
        self._least_lag = min(self._least_lag, arrival - float(block.times[-1]) - anchor.offset)
        if arrival < self._next_review:
            return
        # A lead that keeps growing is a file being poured in. One that stays is a clock that leapt.
        if self._least_lag > min(self._lag_before, 0.0) - GROWING_LEAD_S:
            slew = max(self._least_lag, -MAX_SLEW_S)
            still_ahead = anchor.leapt and self._least_lag < -LATE_S
            self._anchors.append(
                replace(anchor, since=self._end, offset=anchor.offset + slew, leapt=still_ahead)
            )
        self._lag_before = self._least_lag
        self._begin_review(arrival)

    def _anchor_at(self, time: float) -> Anchor:
        for anchor in reversed(self._anchors):
            if anchor.since <= time + 1e-6:
                return anchor
        return self._anchors[0]

    def _begin_review(self, arrival: float) -> None:
        self._least_lag = math.inf
        self._next_review = arrival + REVIEW_S

    def _add_dated(self, block: Block, offset: float, arrival: float | None, newest: float) -> None:
        """Keep the device's own date, and note whether it has moved on further than the hub's clock has."""
        previous = None
        if self._anchors:
            previous = self._anchors[-1]
        if previous and previous.scale == "unix" and arrival is not None and self._arrival is not None:
            skipped_s = block.start + offset - (self._end + previous.offset)
            gained_s = skipped_s - (arrival - self._arrival)
            if gained_s > EARLY_S or previous.leapt:
                self._lead_s += gained_s + newest - block.start
        else:
            self._lead_s = 0.0
        self._anchors.append(Anchor(block.start, offset, "unix", leapt=self._lead_s > EARLY_S))

    def _by_arrival(self, block: Block, arrival: float, newest: float, previous: Anchor | None) -> Anchor:
        by_arrival = arrival - newest
        if previous is None or previous.scale != "monotonic":
            return Anchor(block.start, by_arrival, "monotonic")
        skipped_s = block.start - self._end
        late_s = by_arrival - previous.offset
        if late_s > LATE_S or skipped_s > LONGEST_SKIP_S:
            # Never before the end of the run before.
            return Anchor(block.start, max(by_arrival, previous.offset - skipped_s), "monotonic")
        leapt = self._arrival is not None and skipped_s - (arrival - self._arrival) > EARLY_S
        return Anchor(block.start, previous.offset, "monotonic", leapt=leapt or previous.leapt)
