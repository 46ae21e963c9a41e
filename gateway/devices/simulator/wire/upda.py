"""The UPDA glove's side of its radio upload."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.upda_radio import HALF, HALF_BYTES, HELLO, NEW, SAMPLE, SCALES, SEQUENCES
from gateway.devices.profiles import Profile
from gateway.devices.simulator.wire.values import DeviceValues
from pipelines.block import Block

_DEVICE_ID = 1
_LEFTOVER = b"0.12 -3.45 6.78 -0.90 12.34 "
"""The firmware packs a sample over its line of text, and sends the rest of that line too."""


class UpdaRadioEncoder:
    """Says hello, opens a recording, and then sends two halves for each sample."""

    def __init__(self, profile: Profile) -> None:
        self._kept = [index for index, column in enumerate(profile.frame.columns) if column.name != "skip"]
        self._values = DeviceValues(profile)
        self._opening = [bytes([HELLO, _DEVICE_ID]), bytes([NEW, _DEVICE_ID])]
        self._sequence = 0

    def encode(self, block: Block) -> list[bytes]:
        """Return payloads."""
        rows = np.zeros((len(block), len(SCALES)))
        rows[:, self._kept] = np.nan_to_num(self._values.rows(block))
        # The first two values are sent unsigned.
        rows[:, :2] = np.clip(rows[:, :2], 0, 0xFFFF)
        payloads = self._opening
        self._opening = []
        for row in np.round(rows * SCALES).astype(int).tolist():
            head = bytes([HALF, self._sequence])
            data = SAMPLE.pack(*row) + _LEFTOVER
            payloads += [head + data[: HALF_BYTES - 2], head + data[HALF_BYTES - 2 :]]
            self._sequence = (self._sequence + 1) % SEQUENCES
        return payloads
