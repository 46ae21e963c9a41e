"""The logistic regression that says what the fingers do in a window."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from pipelines.block import Array
from pipelines.measures.unguided.evidence import MOVEMENT


@dataclass(frozen=True, slots=True)
class Logistic:
    """A multinomial logistic regression on a window's evidence."""

    classes: tuple[str, ...]
    weights: Array
    intercepts: Array

    @classmethod
    def of(cls, table: Mapping[str, Mapping[str, float]]) -> Logistic:
        """Read `{class: {"intercept": ..., <name>: weight}}`, for evidence in the order of `MOVEMENT`."""
        return cls(
            classes=tuple(table),
            weights=np.array([[row[name] for row in table.values()] for name in MOVEMENT]),
            intercepts=np.array([row["intercept"] for row in table.values()]),
        )

    def probabilities(self, evidence: Array) -> dict[str, Array]:
        """Return each class's probability for each row of evidence."""
        logits = evidence @ self.weights + self.intercepts
        odds = np.exp(logits - logits.max(axis=1, keepdims=True))
        return dict(zip(self.classes, odds.T / odds.sum(axis=1), strict=True))


@cache
def shipped() -> Logistic:
    """Return the model that `python -m training.unguided` wrote."""
    parameters = json.loads(files(__package__).joinpath("model.json").read_text())
    return Logistic.of(parameters["movement"])
