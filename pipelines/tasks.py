"""Guided tasks: a whole stream in, an assessment out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

from pipelines.block import Block, runs
from pipelines.measures.joints.posture import Posture
from pipelines.measures.tremor import Tremor
from pipelines.operator import Stage
from pipelines.result import Result

Task = Literal[
    "rest_tremor",
    "postural_tremor",
    "kinetic_tremor",
    "finger_tapping",
    "hand_movements",
    "pronation_supination",
    "range_of_motion",
    "rigidity",
]
TASKS: tuple[Task, ...] = get_args(Task)
CONTEXTS: dict[str, Literal["rest", "postural", "kinetic"]] = {
    "rest_tremor": "rest",
    "postural_tremor": "postural",
    "kinetic_tremor": "kinetic",
}
LONGEST_S = 900.0
"""The most signal that is held for one score. It bounds the memory, and no task lasts as long."""


@dataclass
class Assessment(Stage[Result]):
    """Score a stream as one performance of a task, when it ends. The limb is `tremor.side`.

    The signal is held until then, so a stream longer than 15 minutes is scored in parts of that length.
    """

    task: Task
    tremor: Tremor = field(default_factory=Tremor)
    posture: Posture = field(default_factory=Posture)

    def __post_init__(self) -> None:
        if self.task not in TASKS:
            raise ValueError(f"no task is called {self.task!r}; there are {', '.join(TASKS)}")
        self._held: list[Block] = []

    def push(self, block: Block) -> list[Result]:
        results = []
        while len(block):
            start = block.start
            if self._held:
                start = self._held[0].start
            fits = int(block.times.searchsorted(start + LONGEST_S))
            self._held.append(block[:fits])
            block = block[fits:]
            if len(block):
                results += self.flush()
        return results

    def flush(self) -> list[Result]:
        held = runs(self._held)
        self._held = []
        if not held:
            return []
        return self.assess(held)

    def assess(self, unbroken: Sequence[Block] | Block) -> list[Result]:
        """Score the task's runs, with one result for each limb."""
        # Passive wear needs none of these, and a short recording takes less time than their import.
        from pipelines.measures.bradykinesia import assess_movement
        from pipelines.measures.range_of_motion import assess_range_of_motion
        from pipelines.measures.rigidity import assess_rigidity
        from pipelines.measures.tremor.assessment import assess_tremor

        if isinstance(unbroken, Block):
            unbroken = [unbroken]
        side = self.tremor.side
        if self.task in CONTEXTS:
            return assess_tremor(self.task, unbroken, replace(self.tremor))
        if self.task == "range_of_motion":
            return assess_range_of_motion(unbroken, side, self.posture)
        if self.task == "rigidity":
            return assess_rigidity(unbroken, side, self.posture.placement)
        return assess_movement(self.task, unbroken, side)
