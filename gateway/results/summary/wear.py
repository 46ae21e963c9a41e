"""Wear over minutes: one window cannot tell a knocked table from a hand, or a still hand from a table."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from gateway.results.summary.window import Window

REACH_S = 120.0
"""How far before and after a window its neighbours are heard."""
_DOUBTFUL_TIMES = {"clock_unsynchronised", "start_estimated", "replayed"}


class Wear:
    """Passes on one limb's windows, each moment once, with `worn` set by a vote of their neighbours.

    Windows come in time order, and leave `REACH_S` later. A vote never crosses a break in the recording.
    """

    def __init__(self) -> None:
        self._passed: deque[Window] = deque()
        self._waiting: deque[Window] = deque()
        self._votes = {True: 0, False: 0, None: 0}
        """How many of the passed and the waiting windows have each value of `worn`."""

    def add(self, window: Window) -> list[Window]:
        """Take the next window, and return those that are settled by now."""
        if not self._waiting:
            return self._admit(window, [])
        last = self._waiting[-1]
        if abs(window.start - last.start) > REACH_S or window.start < last.start - last.seconds:
            return self._admit(window, self.flush())
        if window.start >= last.start + last.seconds / 2:
            return self._admit(window, list(self._settle(window.start - REACH_S)))
        # Two windows claim one moment. The one with the better date stays, or else the first.
        self._votes[self._waiting.pop().worn] -= 1
        kept = last
        if _doubtfully_dated(last) and not _doubtfully_dated(window):
            kept = window
        return self._admit(kept._replace(flags=[*{*kept.flags, "overlap"}]), [])

    def flush(self) -> list[Window]:
        """Return the rest."""
        settled = list(self._settle(float("inf")))
        self._passed.clear()
        self._votes = dict.fromkeys(self._votes, 0)
        return settled

    def _admit(self, window: Window, settled: list[Window]) -> list[Window]:
        self._waiting.append(window)
        self._votes[window.worn] += 1
        return settled

    def _settle(self, before: float) -> Iterator[Window]:
        while self._waiting and self._waiting[0].start < before:
            window = self._waiting.popleft()
            self._passed.append(window)
            while self._passed[0].start < window.start - REACH_S:
                self._votes[self._passed.popleft().worn] -= 1
            yield _with_wear(window, self._verdict())

    def _verdict(self) -> bool | None:
        """Worn needs most of the votes. Not worn needs only as many as either other answer."""
        yes = self._votes[True]
        no = self._votes[False]
        unknown = self._votes[None]
        if yes > no + unknown:
            return True
        if no >= max(yes, unknown):
            return False
        return None


def _doubtfully_dated(window: Window) -> bool:
    return not _DOUBTFUL_TIMES.isdisjoint(window.flags)


def _with_wear(window: Window, worn: bool | None) -> Window:
    if worn is window.worn:
        return window
    if worn and window.worn is False and window.present is None and window.size_cm is not None:
        # It was measured, and had no verdict only because the hand lay as still as a table. Leaving such
        # time out would overstate the share of tremor.
        return window._replace(worn=True, present=False)
    return window._replace(worn=worn)
