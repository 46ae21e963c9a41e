"""The operator that watches passive wear for bouts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pipelines.block import Block, site_of
from pipelines.limbs import Side, limbs
from pipelines.operator import Operator
from pipelines.result import Result
from pipelines.windows import WINDOW_S, WindowBatch

if TYPE_CHECKING:
    from pipelines.measures.unguided.bouts import BoutTracker

BATCH = 6
"""Windows are judged this many at a time: one costs nearly as much as six, and a bout can wait."""
SHORTEST_TAIL_S = 1.5
"""A shorter end of a stream is not judged as a window: it only completes a bout that is under way."""


@dataclass
class Unguided(Operator[Result]):
    """Find bouts of finger tapping and grasping, and give an assessment of each that is long enough.

    It needs a gyroscope on the index finger and one on the hand, wrist or thumb; otherwise it does nothing.
    A bout is reported up to 32 s after it ends.
    """

    side: Side | None = None

    def begin(self, first: Block) -> None:
        self._trackers: list[BoutTracker] = []
        self._names: set[str] = set()
        for side, parts in limbs(map(site_of, first.names("gyr")), self.side).items():
            if len(parts) > 1:
                self._watch(side, parts)
        self._size = max(2, round(WINDOW_S * first.rate))
        self._held: list[Block] = []
        self._count = 0

    def process(self, block: Block) -> list[Result]:
        if not self._trackers:
            return []
        signals = {name: block.signals[name] for name in self._names}
        self._held.append(Block(block.times, block.rate, signals, block.flags))
        self._count += len(block)
        step = BATCH * self._size
        if self._count < step:
            return []
        joined = Block.join(self._held)
        self._count %= step
        whole = len(joined) - self._count
        self._held = [joined[whole:]] if self._count else []
        # Batches are always cut at the same samples, so the choice of sensors does not depend on chunking.
        results = []
        for first in range(0, whole, step):
            results += self._follow(joined[first : first + step], self._size)
        return results

    def finish(self) -> list[Result]:
        results = []
        unjudged = None
        if self._held:
            rest = Block.join(self._held)
            self._held = []
            whole = len(rest) - len(rest) % self._size
            if whole:
                results += self._follow(rest[:whole], self._size)
            tail = rest[whole:]
            if len(tail) >= max(2, SHORTEST_TAIL_S * tail.rate):
                results += self._follow(tail, len(tail))
            elif len(tail):
                unjudged = tail
        for tracker in self._trackers:
            results += tracker.close(unjudged)
        return results

    @property
    def patience(self) -> float:
        if self._last is None:
            return 0.0
        return (BATCH * self._size - self._count - 1) / self._last.rate

    def _watch(self, side: Side | None, parts: Mapping[str, str]) -> None:
        # These bring in all the scoring of movements, which a sensor on the wrist alone need not wait for.
        from pipelines.measures.unguided.bouts import BoutTracker
        from pipelines.measures.unguided.hand import Hand

        hand = Hand(parts)
        if hand.watchable:
            self._trackers.append(BoutTracker(side, hand))
            self._names.update(hand.signals)

    def _follow(self, block: Block, size: int) -> list[Result]:
        windows = WindowBatch(block, size)
        return [found for tracker in self._trackers for found in tracker.follow(windows)]
