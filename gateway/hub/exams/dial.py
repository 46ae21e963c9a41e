"""The live angles of a range-of-motion task."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gateway.hub.device import Device
from gateway.hub.exams.preview import Preview
from pipelines.block import Block
from pipelines.limbs import Side
from pipelines.measures.joints.posture import MOVEMENTS
from pipelines.measures.range_of_motion import LiveAngles


class Dial:
    """Follows a growing capture. `view` is replaced whole, so one thread may follow while another reads."""

    def __init__(self, device: Device, side: Side | None) -> None:
        posture = device.settings.range_of_motion
        self.view: dict[str, Any] = {
            "angles": {},
            "reached_deg": {},
            "targets_deg": dict(posture.targets_deg),
        }
        self._preview = Preview(device)
        self._angles = LiveAngles(side, posture)
        self._seen = 0

    def follow(self, captured: Sequence[Block]) -> None:
        """Take all the blocks so far."""
        fresh = captured[self._seen :]
        self._seen = len(captured)
        for block in self._preview.push(fresh):
            angles = self._angles.push(block)
            reached = dict(self.view["reached_deg"])
            for movement, (name, sign) in MOVEMENTS.items():
                if (angle := angles[f"{name}_deg"]) is not None:
                    reached[movement] = max(reached.get(movement, 0.0), sign * angle)
            self.view = self.view | {"angles": angles, "reached_deg": reached}
