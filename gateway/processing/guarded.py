"""Keeping one stage's failure from stopping the others."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Generic

import numpy as np

from gateway.processing.config.operators import fresh, name_of
from pipelines.block import Block, runs
from pipelines.operator import Out, Stage, silence

RETRY_S = 60.0
_ROUNDING_S = 1e-6
"""More than the error in a sum of sample periods."""
OnFailure = Callable[[str, Exception], None]


class Guarded(Stage[Out], Generic[Out]):
    """A stage that is set aside when it raises, and made anew after a minute of signal."""

    def __init__(self, stage: Stage[Out], on_failure: OnFailure) -> None:
        self.name = name_of(stage)
        self._stage = stage
        self._on_failure = on_failure
        # A profile's pipeline serves any of its sensors, and a device's own is judged when it is checked.
        silence(stage)
        self._retry: float | None = None

    @property
    def failed(self) -> bool:
        """Whether the stage is set aside now."""
        return self._retry is not None

    def push(self, block: Block) -> list[Out]:
        if self._retry is None or block.start >= self._retry:
            self._retry = None
            try:
                return self._stage.push(block)
            except Exception as error:
                self._fail(error, block.end + RETRY_S)
        return self.instead(block)

    def flush(self) -> list[Out]:
        try:
            return self._stage.flush()
        except Exception as error:
            self._fail(error, -np.inf)
            return []

    @property
    def patience(self) -> float:
        if self.failed:
            return np.inf
        return self._stage.patience

    def instead(self, block: Block) -> list[Out]:
        """Return what stands in for the stage's output while it is set aside."""
        return []

    def _fail(self, error: Exception, retry: float) -> None:
        self._stage = fresh(self._stage)
        silence(self._stage)
        self._retry = retry
        self._on_failure(self.name, error)


class GuardedOperator(Guarded[Block]):
    """Blocks pass a failed operator untouched, and flagged."""

    def instead(self, block: Block) -> list[Block]:
        return [block.adding(flags={"operator_failed": np.ones(len(block), bool)})]


def through(stage: Stage[Out], blocks: list[Block], final: bool) -> list[Out]:
    """Push blocks through a stage, and flush it if they are the `final` ones of a run."""
    outputs = [output for block in blocks for output in stage.push(block)]
    if final:
        outputs += stage.flush()
    return outputs


def through_all(operators: Iterable[GuardedOperator], blocks: list[Block], final: bool) -> list[Block]:
    """Push blocks through each operator in turn."""
    for operator in operators:
        blocks = runs(through(operator, blocks, final))
    return blocks


def patience_of(stages: Iterable[Stage[Out]]) -> float:
    """Return the seconds of further signal that cannot complete an output of any of these stages."""
    return min((stage.patience for stage in stages), default=np.inf) + _ROUNDING_S
