"""A survey of the whole recording, and one of each activity in its diary."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gateway.results.analysis.diary import Activity
from pipelines.block import Block
from pipelines.limbs import Side
from pipelines.measures.survey import Survey
from pipelines.operator import Stage
from pipelines.result import Result


@dataclass
class Surveys(Stage[Result]):
    """`date` turns stream time into the activities' time."""

    side: Side | None
    activities: Callable[[], Sequence[Activity]]
    date: Callable[[float], float]

    def __post_init__(self) -> None:
        self._surveys: dict[str | None, Survey] = {None: Survey(self.side)}

    def push(self, block: Block) -> list[Result]:
        if len(block):
            self._surveys[None].push(block)
            for name, part in self._parts(block):
                if name not in self._surveys:
                    self._surveys[name] = Survey(self.side)
                self._surveys[name].push(part)
        return []

    def flush(self) -> list[Result]:
        return [
            replace(result, fields={**_labels(name), **result.fields})
            for name, survey in self._surveys.items()
            for result in survey.flush()
        ]

    def _parts(self, block: Block) -> Iterator[tuple[str, Block]]:
        times = block.times - block.start + self.date(block.start)
        taken: dict[str, int] = {}  # rows of one activity may overlap, and a sample counts once
        for name, start, end in sorted(self.activities(), key=lambda activity: activity.start):
            if start <= times[-1] and end > times[0]:
                # The microsecond keeps a sample that lies on an edge from falling either way by rounding.
                first, last = np.searchsorted(times, (start - 1e-6, end - 1e-6)).tolist()
                first = max(first, taken.get(name, 0))
                if first < last:
                    taken[name] = last
                    yield name, block[first:last]


def _labels(activity: str | None) -> dict[str, str]:
    if activity is None:
        return {"period": "recording"}
    return {"period": "activity", "activity": activity}
