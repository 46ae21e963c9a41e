"""One limb's angles as a stream: wait for the neutral pose, then follow every joint from it."""

from __future__ import annotations

from collections.abc import Mapping

from pipelines.block import Block, runs
from pipelines.limbs import Side
from pipelines.measures.joints import layout, neutral
from pipelines.measures.joints.sources import Angles, Pairs, Tilt
from pipelines.operator import Stage

STEP_S = 0.2
UNKNOWN_DEG = 15.0
"""An angle that is less certain than this is not given at all."""


class Tracker(Stage[Angles]):
    """Gives `Angles` for each 0.2 s after the neutral pose. The zero outlives gaps in the stream.

    `parts` is the limb's `{body part: site}`. A limb of unknown side is taken for a right one.
    """

    def __init__(self, parts: Mapping[str, str], side: Side | None, palm: bool = False) -> None:
        self._parts = parts
        self._handed = -1.0 if side == "left" else 1.0
        self._palm = palm
        self._reset()

    def _reset(self) -> None:
        self.neutral: Block | None = None
        """The still second that angles are counted from, once it has been seen."""
        self._source: Pairs | Tilt | None = None
        self._pending: Block | None = None
        self._start: float | None = None

    def push(self, block: Block) -> list[Angles]:
        if not len(block):
            return []
        if self._start is None:
            self._start = block.start
        blocks = [block]
        if self._pending is not None:
            blocks = [self._pending, block]
        *ended, current = runs(blocks)
        found = [angles for rest in ended for angles in self._follow(rest)]
        size = max(1, round(STEP_S * current.rate))
        if self.neutral is None:
            current = self._seek_neutral(current, size, self._start + neutral.LATEST_S)
        if self.neutral is None:
            self._pending = current
            return found
        whole = len(current) // size * size
        for first in range(0, whole, size):
            found += self._follow(current[first : first + size])
        self._pending = current[whole:]
        return found

    def flush(self) -> list[Angles]:
        found = []
        if self._pending:
            found = self._follow(self._pending)
        self._reset()
        return found

    def _follow(self, step: Block) -> list[Angles]:
        if self._source is None:
            return []
        angles = self._source.follow(step)
        for name, degrees in angles.degrees.items():
            degrees[angles.uncertainty_deg[name] > UNKNOWN_DEG] = float("nan")
        return [angles]

    def _seek_neutral(self, block: Block, stride: int, latest: float) -> Block:
        """Return what follows the neutral pose, or if there is none yet, what may still become part of it."""
        size = max(3, round(neutral.HOLD_S * block.rate))
        sites = [self._parts[part] for part in (*layout.FOREARM_PARTS, "hand") if part in self._parts]
        while len(block) >= size:
            if block.start > latest:
                return block[:0]
            if neutral.is_still(block[:size], sites or self._parts.values()):
                self.neutral = block[:size]
                self._source = self._choose(self.neutral)
                return block[size:]
            block = block[stride:]
        return block

    def _choose(self, held: Block) -> Pairs | Tilt | None:
        def working(kind: str) -> dict[str, str]:
            return {part: site for part, site in self._parts.items() if held.usable(f"{site}.{kind}").all()}

        turning = working("gyr")
        pairs = layout.joints(turning)
        if rotation := layout.forearm_rotation(turning):
            pairs.append(rotation)
        if pairs:
            return Pairs(pairs, held, self._handed, self._palm)
        site = layout.first_of(working("acc"), *layout.FOREARM_PARTS, "hand")
        if site is None:
            return None
        return Tilt(site, held, self._handed)
