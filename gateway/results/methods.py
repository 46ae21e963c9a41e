"""What a result rests on. Two results can be compared only if it is the same.

The pages hold the same rule in page/methods.js.
"""

from __future__ import annotations

from typing import NamedTuple

from gateway.core.messages import RELEASED_TREMOR_METHOD, Assessment

MOVEMENT_TASKS = ("finger_tapping", "hand_movements", "pronation_supination")
_RELEASED_METHODS = {
    **dict.fromkeys(("rest_tremor", "postural_tremor", "kinetic_tremor"), RELEASED_TREMOR_METHOD),
    **dict.fromkeys(MOVEMENT_TASKS, "bradykinesia-1"),
    "range_of_motion": "range-of-motion-1",
    "rigidity": "rigidity-1",
}
"""The methods of release 0.1, whose assessments name none."""


class Method(NamedTuple):
    name: str
    sensor: str = ""
    """For a repeated movement that no gyroscope on the moving part saw: what did."""

    def __str__(self) -> str:
        if self.sensor:
            return f"{self.name}, {self.sensor}"
        return self.name


def method_of(message: Assessment) -> Method:
    """Return an assessment's method. An accelerometer's estimate is another method than a gyroscope's."""
    name = str(message.get("method") or _RELEASED_METHODS.get(message["task"], "not stated"))
    if message["task"] not in MOVEMENT_TASKS:
        return Method(name)
    if "no_finger_sensor" in message["flags"]:
        return Method(name, "no sensor on the finger")
    if "no_gyroscope" in message["flags"]:
        return Method(name, "no gyroscope")
    return Method(name)
