"""Writes the recording format, so that it reads back exactly."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import BinaryIO

import numpy as np

from gateway.devices.decoders.table.statements import FORMAT_KEY, FORMAT_VERSION
from gateway.devices.files.columns import column_names, unit_of
from pipelines.block import Block

_ROWS_AT_ONCE = 2048


def write_csv(
    file: BinaryIO,
    blocks: Iterable[Block],
    *,
    origin: float | None = None,
    ranges: Mapping[str, float] | None = None,
) -> int:
    """Write blocks as they come, and return the number of samples written.

    `origin` is the Unix time at which the blocks' clock reads 0. Samples flagged `gap` were filled in and
    not measured, so they are left out. Other signals, another rate or an earlier time start a new header.
    """
    count = 0
    latest = -np.inf
    shape: object = None
    for block in blocks:
        if "gap" in block.flags:
            measured = block[~block.flag("gap")]
        else:
            measured = block
        if not len(measured):
            continue
        widths = {name: values.shape[1] for name, values in measured.signals.items()}
        if shape != (block.rate, list(widths.items())) or measured.start < latest:
            shape = block.rate, list(widths.items())
            if origin is None:
                start = None
            else:
                start = origin + measured.start
            file.write(_header(widths, block.rate, start, ranges or {}).encode())
        for first in range(0, len(measured), _ROWS_AT_ONCE):
            file.write(_rows(measured[first : first + _ROWS_AT_ONCE], origin or 0.0).encode())
        count += len(measured)
        latest = measured.times[-1]
    return count


def _header(widths: Mapping[str, int], rate: float, start: float | None, ranges: Mapping[str, float]) -> str:
    lines = [f"# {FORMAT_KEY}: {FORMAT_VERSION}", f"# rate_hz: {float(rate)!r}"]
    if start is not None:
        lines.append(f"# start: {datetime.fromtimestamp(start, UTC):%Y-%m-%dT%H:%M:%S.%fZ}")
    lines += [f"# range {name}: {float(value)!r}" for name, value in ranges.items()]
    columns = ["time [s]"]
    for signal, width in widths.items():
        unit = unit_of(signal)
        columns += [f"{name} [{unit}]" if unit else name for name in column_names(signal, width)]
    return "\n".join([*lines, ",".join(columns), ""])


def _rows(block: Block, origin: float) -> str:
    table = np.column_stack([origin + block.times, *block.signals.values()])
    table[~np.isfinite(table)] = np.nan
    # `repr` is the shortest text that reads back as the same number.
    return "".join(",".join(map(repr, row)) + "\n" for row in table.tolist()).replace("nan", "")
