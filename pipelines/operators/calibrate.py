"""Undoing each sensor's offset, scale and skew."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pipelines.block import Block, kind_of, site_of
from pipelines.operator import Operator

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


@dataclass
class Calibrate(Operator[Block]):
    """Replace a signal by `matrix @ (reading - offset)`. Either may be left out for a signal."""

    offsets: Mapping[str, Vector] = field(default_factory=dict)
    """By signal (`hand.acc`), in its SI unit."""
    matrices: Mapping[str, Matrix] = field(default_factory=dict)
    """By signal, as three rows."""

    def __post_init__(self) -> None:
        for table, shape in ((self.offsets, (3,)), (self.matrices, (3, 3))):
            for name, values in table.items():
                if not site_of(name) or kind_of(name) not in ("acc", "gyr", "mag"):
                    raise ValueError(f'{name!r} should be a signal such as "hand.acc", of acc, gyr or mag')
                if np.shape(values) != shape or not np.isfinite(values).all():
                    raise ValueError(f"{name} needs {' by '.join(map(str, shape))} finite numbers")
        for name, matrix in self.matrices.items():
            if not np.linalg.det(matrix) > 0:
                raise ValueError(f"the matrix of {name} would flatten or mirror the axes")

    def begin(self, first: Block) -> None:
        self._offsets = {name: np.array(v) for name, v in self.offsets.items() if name in first.signals}
        self._columns = {name: np.array(m).T for name, m in self.matrices.items() if name in first.signals}

    def process(self, block: Block) -> list[Block]:
        signals = {name: block.signals[name] - offset for name, offset in self._offsets.items()}
        for name, (x, y, z) in self._columns.items():
            values = signals.get(name, block.signals[name])
            # Not `@`: its rounding depends on the number of rows, and so on how the stream was cut.
            signals[name] = values[:, :1] * x + values[:, 1:2] * y + values[:, 2:] * z
        return [block.adding(signals)]

    def _unmatched(self, first: Block) -> str | None:
        absent = [name for name in {**self.offsets, **self.matrices} if name not in first.signals]
        if not absent:
            return None
        return f"finds no {' and no '.join(absent)}"
