"""The one table with no header that is known by its numbers: a Myo armband's sEMG, with a label."""

from __future__ import annotations

import numpy as np

from gateway.devices.decoders.events import Problem
from gateway.devices.decoders.lines import Lines, LineSplitter
from gateway.devices.decoders.numbers import NumberReader

_CHANNELS = 8
_ROWS = 200
_HEAD_BYTES = 16_384
_LARGEST_MEAN_COUNTS = 3
_MOST_LABEL_CHANGES = 2
PREFACE = f"rate_hz: 200\n{','.join(f'emg_{n + 1}' for n in range(_CHANNELS))},label\n".encode()
"""The lines that such a file would need, to explain itself."""
ASSUMED = Problem("assumed", "with no header, this was taken for a Myo armband's sEMG, at its 200 Hz")


def is_myo(head: bytes) -> bool:
    """Tell whether rows are eight signed bytes of noise about 0, as no IMU's are, and a label that stays."""
    lines = next(iter(LineSplitter().feed(head[:_HEAD_BYTES])), None)
    if not isinstance(lines, Lines):
        return False
    rows = next(NumberReader(_CHANNELS + 1).read(lines))
    if not isinstance(rows, np.ndarray) or len(rows) < _ROWS or (rows % 1).any():
        return False
    emg = rows[:, :_CHANNELS]
    labels = rows[:, _CHANNELS]
    in_range = emg.min() >= -128 and emg.max() <= 127 and labels.min() >= 0
    about_zero = (np.abs(emg.mean(axis=0)) < _LARGEST_MEAN_COUNTS).all() and (emg.std(axis=0) > 0).all()
    return bool(in_range and about_zero and np.count_nonzero(np.diff(labels)) <= _MOST_LABEL_CHANGES)
