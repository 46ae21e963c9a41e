"""Following one hand's windows into bouts, and scoring those that are long and rhythmic enough.

The thresholds were chosen on modelled fingers, with the UPDA files in view.
"""

from __future__ import annotations

import numpy as np

from pipelines.block import Block
from pipelines.limbs import Side, flags_for
from pipelines.measures.bradykinesia.assess import TREMOR_HZ, measure
from pipelines.measures.bradykinesia.cycles import Cycles
from pipelines.measures.bradykinesia.features import HESITATION_RATIO
from pipelines.measures.unguided.hand import Hand, Verdict
from pipelines.result import Result
from pipelines.windows import WINDOW_S, WindowBatch

BEGIN_PROBABILITY = 0.5
CONTINUE_PROBABILITY = 0.1
"""It is lower, so that one odd window does not cut a bout in two."""
MARGIN_S = WINDOW_S / 2
"""A bout starts and ends in windows that hold too little of it to count, and takes this much of each."""
MOST_WINDOWS = 30
"""A longer bout is scored in parts, which bounds memory."""

# Handling things also opens and closes the hand, but not in time. A bout counts in either of two ways.
SURE_PROBABILITY = 0.85
FEWEST_CYCLES = 8
ROUGHEST_RHYTHM = 0.25
"""Half its windows are sure, it has `FEWEST_CYCLES`, and each period is within this share of the last."""
LIKELY_PROBABILITY = 0.5
FEWEST_STEADY_PERIODS = 5
STEADY_SPREAD = 0.08
"""Or half its windows are likely, it has `FEWEST_STEADY_PERIODS` that are not stops, and half of those are
within this share of their median. That takes in ten movements with a stop or two, and a very slow pace."""
FASTEST_HZ = 5.5
WIDE_DEG = 30.0
"""From `TREMOR_HZ` up to `FASTEST_HZ`, only a movement this wide counts: a trembling finger's is smaller."""
CAVEAT = "Unguided: pace and size were the wearer's choice, so only steadiness, stops and decrement count."


class BoutTracker:
    """The bout that one hand is in."""

    def __init__(self, side: Side | None, hand: Hand) -> None:
        self._side = side
        self._hand = hand
        self._blocks: list[Block] = []
        self._verdicts: list[Verdict] = []
        self._quiet: Block | None = None
        """The last window, if it held no repeated movement."""

    def follow(self, windows: WindowBatch) -> list[Result]:
        """Take the next windows, and return the bouts that they end."""
        results = []
        for number, verdict in enumerate(self._hand.judge(windows)):
            window = windows.window(number)
            needed = CONTINUE_PROBABILITY if self._blocks else BEGIN_PROBABILITY
            if verdict.probability >= needed:
                self._extend(window, verdict)
                if len(self._verdicts) == MOST_WINDOWS:
                    results += self.close()
                continue
            # In a slow bout, one missed movement leaves a whole window quiet.
            if self._verdicts and (self._quiet is not None or not self._is_slow()):
                results += self.close(window)
            self._quiet = window
        return results

    def close(self, after: Block | None = None) -> list[Result]:
        """End any bout, given the samples that come `after` it, and return its assessment if it earns one."""
        blocks = self._blocks
        probabilities = [verdict.probability for verdict in self._verdicts]
        if self._quiet is not None:
            after = self._quiet
        self._blocks = []
        self._verdicts = []
        self._quiet = None
        if not blocks:
            return []
        # The probability that half of the windows reach.
        probability = sorted(probabilities)[len(probabilities) // 2]
        if probability < LIKELY_PROBABILITY:
            return []
        if after is not None:
            blocks.append(after[: round(MARGIN_S * after.rate)])
        return self._assess(Block.join(blocks), probability)

    def _extend(self, window: Block, verdict: Verdict) -> None:
        if self._quiet is not None and self._blocks:
            self._blocks.append(self._quiet)
        elif self._quiet is not None:
            self._blocks.append(self._quiet[-round(MARGIN_S * window.rate) :])
        self._quiet = None
        self._blocks.append(window)
        self._verdicts.append(verdict)

    def _is_slow(self) -> bool:
        return 2 * sum(verdict.slow for verdict in self._verdicts) > len(self._verdicts)

    def _assess(self, bout: Block, probability: float) -> list[Result]:
        flags = {"unguided"}
        task = self._hand.task(bout)
        if task is None:
            task = "finger_tapping"
            flags.add("task_assumed")
        found = measure(task, self._hand.parts, [bout], guided=False)
        if found.estimate is None or found.cycles is None or not _is_repetition(found.cycles, probability):
            return []
        found.reasons.append(CAVEAT)
        flags |= found.flags | flags_for(bout.flags, self._hand.parts.values())
        result = Result(
            kind="assessment",
            start=round(found.cycles.start, 3),
            duration_s=round(found.cycles.end - found.cycles.start, 3),
            fields=found.fields(task, self._side, guided=False),
            flags=tuple(sorted(flags)),
        )
        return [result]


def _is_repetition(cycles: Cycles, probability: float) -> bool:
    period_s = np.median(cycles.periods)
    flowing = cycles.periods[cycles.periods < HESITATION_RATIO * period_s]
    spread = np.median(np.abs(flowing / np.median(flowing) - 1))
    rhythmic = cycles.count >= FEWEST_CYCLES and cycles.roughness <= ROUGHEST_RHYTHM
    steady = len(flowing) >= FEWEST_STEADY_PERIODS and spread <= STEADY_SPREAD
    if not (steady or (rhythmic and probability >= SURE_PROBABILITY)):
        return False
    if 1 / period_s <= TREMOR_HZ:
        return True
    return bool(1 / period_s <= FASTEST_HZ and cycles.amplitudes.mean() >= WIDE_DEG)
