"""Following one hand's windows into bouts, and scoring those that are long enough."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from pipelines.block import Block
from pipelines.limbs import FINGERS, Side, flags_for
from pipelines.measures.bradykinesia.assess import TREMOR_HZ, measure
from pipelines.measures.bradykinesia.cycles import Cycles
from pipelines.measures.bradykinesia.sensors import BASES, segments
from pipelines.measures.unguided.evidence import grasp_evidence, movement_evidence, slowed
from pipelines.measures.unguided.model import shipped
from pipelines.result import Result
from pipelines.windows import WindowBatch

STILL_RAD_S = 0.2
TO_BEGIN, TO_GO_ON, TO_SCORE = 0.5, 0.1, 0.85
"""Probabilities. One odd window does not cut a bout in two, but half its windows must be beyond doubt."""
FEWEST_CYCLES = 8
"""The scale's ten movements, less one at each end that may fall outside the bout's windows."""
TASK_FROM_S = 24.0
MOST_WINDOWS = 30
"""A longer bout is scored in parts, which bounds memory."""
ROUGHEST_RHYTHM = 0.25
"""Handling things also opens and closes the hand, but each period differs from the last by more."""
FASTEST_HZ, WIDE_DEG = 5.5, 30.0
"""At the rate of tremor, only a movement wider than a trembling finger's counts."""
CAVEAT = "Unguided: pace and size were the wearer's choice, so only steadiness, stops and decrement count."


class Hand:
    """One limb's gyroscopes, and the bout that it is in."""

    def __init__(self, side: Side | None, parts: Mapping[str, str]) -> None:
        def names(*wanted: str) -> list[str]:
            return [f"{parts[part]}.gyr" for part in wanted if part in parts]

        self._side, self._parts = side, parts
        self._index = names(*segments("index"))
        # The thumb stands in for the hand where there is none: both digits turn alike when the arm moves.
        self._bases = names(*BASES, "thumb_metacarpal", *reversed(segments("thumb")))
        self._others = names(*(part for finger in ("ring", "little", "middle") for part in segments(finger)))
        self._bout: list[Block] = []
        self._evidence: list[float] = []

    @property
    def watchable(self) -> bool:
        """Whether a finger's own movement can be told from that of the whole hand."""
        return bool(self._index and self._bases)

    @property
    def signals(self) -> list[str]:
        """The signals that are read."""
        digits = [part for finger in (*FINGERS, "thumb") for part in segments(finger)]
        return [*(f"{self._parts[part]}.gyr" for part in digits if part in self._parts), *self._bases]

    def follow(self, windows: WindowBatch) -> list[Result]:
        """Take the next windows, and return the bouts that they end."""
        results, first = [], 0
        for at, chance in enumerate(self._chances(windows)):
            inside = chance >= (TO_GO_ON if self._evidence else TO_BEGIN)
            if inside:
                self._evidence.append(chance)
            if not inside or len(self._evidence) == MOST_WINDOWS:
                self._keep(windows, first, at + inside)
                results += self.close()
                first = at + 1
        self._keep(windows, first, len(windows))
        return results

    def close(self) -> list[Result]:
        """End the bout, and return its assessment if it is long and rhythmic enough."""
        bout, chances, self._bout, self._evidence = self._bout, self._evidence, [], []
        if not bout or 2 * sum(chance >= TO_SCORE for chance in chances) < len(chances):
            return []
        block = Block.join(bout)
        opening = block[: round(TASK_FROM_S * block.rate)]
        told = self._task(WindowBatch(opening, len(opening)))
        task, flags = (told, {"unguided"}) if told else ("finger_tapping", {"unguided", "task_assumed"})
        found = measure(task, self._parts, [block], guided=False)
        if found.estimate is None or found.cycles is None or not _repetitive(found.cycles):
            return []
        found.reasons.append(CAVEAT)
        flags |= found.flags | flags_for(block.flags, self._parts.values())
        start, end = found.cycles.start, found.cycles.end
        fields = found.fields(task, self._side, guided=False)
        return [Result("assessment", round(start, 3), round(end - start, 3), fields, tuple(sorted(flags)))]

    def _keep(self, windows: WindowBatch, first: int, after: int) -> None:
        if after > first:
            self._bout.append(windows.block[first * windows.size : after * windows.size])

    def _chances(self, windows: WindowBatch) -> list[float]:
        """Return the probability that each window holds repeated movement, steady or interrupted."""
        index, base = _working(windows, self._index), _working(windows, self._bases)
        if index is None or base is None:
            return [0.0] * len(windows)
        finger, rate = slowed(windows.stack(index), windows.block.rate)
        awake = (np.abs(finger).max(axis=(1, 2)) > STILL_RAD_S) & windows.usable(index) & windows.usable(base)
        if not awake.any():
            return [0.0] * len(windows)
        hand, _ = slowed(windows.stack(base), windows.block.rate)
        other = shipped("movement").probabilities(movement_evidence(finger, hand, rate))["other"]
        return list(((1 - other) * awake).tolist())

    def _task(self, whole: WindowBatch) -> str | None:
        """Tell taps from grasps, or return None where no further finger works."""
        names = [_working(whole, choices) for choices in (self._index, self._bases, self._others)]
        fingers = [slowed(whole.stack(name), whole.block.rate)[0] for name in names if name]
        if not all(names):
            return None
        chances = shipped("task").probabilities(grasp_evidence(*fingers))
        return max(chances, key=lambda task: chances[task][0])


def _working(windows: WindowBatch, names: list[str]) -> str | None:
    """Return the first signal that is sound throughout, or else the soundest."""
    best, most = None, 0
    for name in names:
        good = int(np.count_nonzero(windows.usable(name)))
        if good > most and np.isfinite(windows.block.signals[name].sum()):
            best, most = name, good
        if most == len(windows):
            break
    return best


def _repetitive(cycles: Cycles) -> bool:
    if cycles.count < FEWEST_CYCLES or cycles.roughness > ROUGHEST_RHYTHM:
        return False
    hertz = 1 / np.median(cycles.periods)
    return bool(hertz <= TREMOR_HZ or (hertz <= FASTEST_HZ and cycles.amplitudes.mean() >= WIDE_DEG))
