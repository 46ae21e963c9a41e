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
        kept = min(last, window, key=lambda own: not _DOUBTFUL_TIMES.isdisjoint(own.flags))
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
            yes, no, unknown = self._votes.values()
            worn = True if yes > no + unknown else False if no >= max(yes, unknown) else None
            yield window if worn is window.worn else window._replace(worn=worn)
