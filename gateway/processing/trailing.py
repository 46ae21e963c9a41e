"""The part of a live stream that `tremor` does not wait for."""

from __future__ import annotations

from collections.abc import Sequence

from gateway.processing.guarded import Guarded, GuardedOperator, patience_of, through, through_all
from pipelines.block import Block, runs
from pipelines.operator import Operator
from pipelines.operators.band_pass import BandPass
from pipelines.operators.envelope import Envelope
from pipelines.operators.low_pass import LowPass
from pipelines.result import Result
from pipelines.windows import WINDOW_S

UNREAD_BY_TREMOR: dict[type, str] = {LowPass: "slow", BandPass: "band", Envelope: "envelope"}
"""Operators that only add a signal which the tremor measure does not read, while they give it this name."""
MOST_HELD_S = 2 * WINDOW_S
"""A caller that leaves more signal than this waiting is falling behind, and must not let it pile up."""


def unread_by_tremor(operator: Operator[Block]) -> bool:
    """The type must match exactly, since a user's subclass may do anything."""
    kind = type(operator)
    return kind in UNREAD_BY_TREMOR and getattr(operator, "output", None) == UNREAD_BY_TREMOR[kind]


class Trailing:
    """The filters at the end of a pipeline, which hold seconds of signal back, and the other measures.

    Blocks wait here until they can complete a result, so the filters need run only once for each window.
    """

    def __init__(self, operators: Sequence[GuardedOperator], measures: Sequence[Guarded[Result]]) -> None:
        self.operators = operators
        self.measures = measures
        self._held: list[Block] = []
        self._held_s = 0.0
        self._patience_s = 0.0
        self._filters_delay = False

    @property
    def slack_s(self) -> float:
        """How much more signal can be held without delaying a result. It is negative once one is due."""
        return self._patience_s - self._held_s

    @property
    def may_wait(self) -> bool:
        """Whether `run` may be put off.

        Only results that the filters delay in any case may wait. Others keep their place before `tremor`.
        """
        return self._filters_delay and self._held_s <= MOST_HELD_S

    def hold(self, blocks: list[Block]) -> None:
        """Take the next blocks from the operators that come before."""
        self._held += blocks
        self._held_s += sum(len(block) / block.rate for block in blocks)

    def run(self, final: bool) -> tuple[list[Block], list[Result]]:
        """Return what was held as the filters leave it, and the results. `final` ends the run."""
        held = runs(self._held)
        self._held = []
        self._held_s = 0.0
        blocks = through_all(self.operators, held, final)
        if sum(map(len, blocks)) < sum(map(len, held)):
            self._filters_delay = True
        results = [result for measure in self.measures for result in through(measure, blocks, final)]
        if blocks or final:
            self._patience_s = patience_of(self.measures)
        elif held:
            # The filters are still filling, so the measures lack the whole of their first window.
            self._patience_s = WINDOW_S / 2
        return blocks, results

    def flag_failures(self, blocks: list[Block]) -> list[Block]:
        """Give blocks that bypass the filters the flag that they would have got from a failed one."""
        for operator in self.operators:
            if operator.failed:
                blocks = [flagged for block in blocks for flagged in operator.instead(block)]
        return blocks
