"""A device's operators without their delay, for what is drawn live and never reported."""

from __future__ import annotations

from collections.abc import Iterable

from gateway.hub.device import Device
from gateway.processing.config.operators import name_of
from gateway.processing.guarded import GuardedOperator
from pipelines.block import Block, runs
from pipelines.operators.quality import Quality

SLOW = ("low_pass", "band_pass", "envelope")
"""These hold the signal back by seconds, and nothing that is drawn needs them."""


class Preview:
    """Turns raw blocks into blocks with quality flags and orientations."""

    def __init__(self, device: Device) -> None:
        prompt = [operator for operator in device.settings.operators() if name_of(operator) not in SLOW]
        # The device's own pipeline reports the same failure.
        self._operators = [
            GuardedOperator(operator, lambda part, error: None)
            for operator in (Quality(device.stream.ranges), *prompt)
        ]

    def push(self, raw: Iterable[Block]) -> list[Block]:
        """Take the next raw blocks, and return what is ready."""
        blocks = runs(raw)
        for operator in self._operators:
            blocks = runs(output for block in blocks for output in operator.push(block))
        return blocks
