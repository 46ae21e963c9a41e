"""One limb's gyroscopes, and what they say of each window."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pipelines.block import Block
from pipelines.limbs import DIGITS
from pipelines.measures.bradykinesia.sensors import BASES, segments
from pipelines.measures.unguided.evidence import MOVEMENT, downsampled, following, movement_evidence
from pipelines.measures.unguided.model import shipped
from pipelines.windows import WindowBatch

STILL_RAD_S = 0.2
"""A finger that is never faster in a window is at rest. Ten degrees at 0.4 Hz is just faster."""
SLOW_STROKES = 4.5
"""A window with fewer strokes holds two cycles at most."""
TAP_FOLLOWING = 0.25
GRASP_FOLLOWING = 0.7
"""Degrees that another finger turns for one of the index: under `TAP_FOLLOWING` in a tap, and over this in
a grasp. In the UPDA files it is 0.3 to 0.55 in both tasks, so between the two limits neither is claimed."""


@dataclass(frozen=True, slots=True)
class Verdict:
    """What the fingers do in one window."""

    probability: float
    """That it holds repeated movement, steady or interrupted."""
    slow: bool


class Hand:
    """Chooses among a limb's gyroscopes, and judges windows by them."""

    def __init__(self, parts: Mapping[str, str]) -> None:
        self.parts = parts
        self._index = self._gyroscopes(segments("index"))
        # The thumb stands in for the hand where there is none: both digits turn alike when the arm moves.
        self._bases = self._gyroscopes([*BASES, "thumb_metacarpal", *reversed(segments("thumb"))])
        self._others = self._gyroscopes([*segments("ring"), *segments("little"), *segments("middle")])

    @property
    def watchable(self) -> bool:
        """Whether a finger's own movement can be told from that of the whole hand."""
        return bool(self._index and self._bases)

    @property
    def signals(self) -> list[str]:
        """The signals that are read."""
        return [*self._gyroscopes(part for digit in DIGITS for part in segments(digit)), *self._bases]

    def judge(self, windows: WindowBatch) -> list[Verdict]:
        """Say what the fingers do in each window."""
        nothing = [Verdict(probability=0.0, slow=True)] * len(windows)
        index_name = _soundest(windows, self._index)
        base_name = _soundest(windows, self._bases)
        if index_name is None or base_name is None:
            return nothing
        index, rate = downsampled(windows.stack(index_name), windows.block.rate)
        moving = np.abs(index).max(axis=(1, 2)) > STILL_RAD_S
        judged = moving & windows.usable(index_name) & windows.usable(base_name)
        if not judged.any():
            return nothing
        base, _ = downsampled(windows.stack(base_name), windows.block.rate)
        evidence = movement_evidence(index, base, rate)
        probabilities = np.where(judged, 1 - shipped().probabilities(evidence)["other"], 0.0)
        strokes = np.expm1(evidence[:, MOVEMENT.index("log_strokes")])
        return [
            Verdict(probability=float(probability), slow=bool(count < SLOW_STROKES))
            for probability, count in zip(probabilities, strokes, strict=True)
        ]

    def task(self, bout: Block) -> str | None:
        """Tell taps from grasps, or return None where the signal cannot."""
        whole = WindowBatch(bout, len(bout))
        gyroscopes = []
        for choices in (self._index, self._bases, self._others):
            name = _soundest(whole, choices)
            if name is None:
                return None
            gyroscopes.append(downsampled(whole.stack(name), bout.rate)[0])
        (share,) = following(*gyroscopes)
        if share <= TAP_FOLLOWING:
            return "finger_tapping"
        if share >= GRASP_FOLLOWING:
            return "hand_movements"
        return None

    def _gyroscopes(self, wanted: Iterable[str]) -> list[str]:
        return [f"{self.parts[part]}.gyr" for part in wanted if part in self.parts]


def _soundest(windows: WindowBatch, names: list[str]) -> str | None:
    """Return the first signal that is sound throughout, or else the soundest."""
    best = None
    most = 0
    for name in names:
        sound = int(np.count_nonzero(windows.usable(name)))
        if sound > most and np.isfinite(windows.block.signals[name].sum()):
            best = name
            most = sound
        if most == len(windows):
            break
    return best
