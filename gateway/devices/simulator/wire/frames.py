"""Encoders of the formats that profiles describe, and of the `csv` table."""

from __future__ import annotations

import numpy as np

from gateway.core.units import si_unit
from gateway.devices.decoders.binary import checksum, record_type
from gateway.devices.profiles import Profile
from gateway.devices.profiles.fields import VECTORS, columns_of
from gateway.devices.simulator.wire.values import DeviceValues
from pipelines.block import Block, kind_of


class TableEncoder:
    """Writes the recording format."""

    def __init__(self) -> None:
        self._headed = False

    def encode(self, block: Block) -> list[bytes]:
        """Return a line for each sample."""
        headings = ["time [s]"]
        for name in block.signals:
            if kind_of(name) in VECTORS:
                axes: tuple[str, ...] = ("_x", "_y", "_z")
            else:
                axes = ("",)
            headings += [f"{name}{axis} [{si_unit(kind_of(name))}]" for axis in axes]
        template = b",".join([b"%.6f"] + [b"%.5f"] * (len(headings) - 1)) + b"\n"
        lines = []
        if not self._headed:
            lines.append(",".join(headings).encode() + b"\n")
        self._headed = True
        rows = np.column_stack([block.times, *block.signals.values()]).tolist()
        return lines + [template % tuple(row) for row in rows]


class LineEncoder:
    """Writes a line for each sample, or for each sensor that has a reading. Skipped values are 0."""

    def __init__(self, profile: Profile) -> None:
        frame = profile.frame
        self._frame = frame
        self._values = DeviceValues(profile)
        if frame.marker:
            self._opening = [frame.marker.encode() + b"\r\n"]
        else:
            self._opening = []
        places = {column: index for index, column in enumerate(frame.sample_columns)}
        decimals = self._values.decimals()
        # For each line of a sample: its % template, and the columns that fill it.
        self._lines: list[tuple[bytes, list[int]]] = []
        for number, site in enumerate(frame.sites or [""], frame.first_sensor):
            cells = []
            used = []
            for column in frame.columns:
                if column.name == "skip":
                    cells.append("0")
                    continue
                if column.name == "sensor":
                    cells.append(str(number))
                    continue
                if site and column.is_reading:
                    own = column._replace(name=f"{site}.{column.name}")
                else:
                    own = column
                used.append(places[own])
                cells.append(f"%.{decimals[places[own]]}f")
            self._lines.append((frame.separator.replace("%", "%%").join(cells).encode() + b"\r\n", used))

    def encode(self, block: Block) -> list[bytes]:
        """Return lines."""
        rows = self._values.rows(block)
        parts = [[template % tuple(row) for row in rows[:, used].tolist()] for template, used in self._lines]
        lines = [
            line.replace(b".", self._frame.decimal.encode())
            for sample in zip(*parts, strict=True)
            for line in sample
            if not (self._frame.sites and b"nan" in line)
        ]
        opening = self._opening
        self._opening = []
        return opening + lines


class TaggedEncoder:
    """Writes each tag in turn."""

    def __init__(self, profile: Profile) -> None:
        frame = profile.frame
        self._values = DeviceValues(profile)
        self._frames: list[tuple[bytes, slice]] = []
        decimals = iter(self._values.decimals())
        start = 0
        separator = frame.separator.replace("%", "%%")
        end = (frame.end or "").replace("%", "%%")
        for tag, fields in frame.tags.items():
            cells = ["0" if c.name == "skip" else f"%.{next(decimals)}f" for c in columns_of(fields)]
            stop = start + len(cells) - cells.count("0")
            template = tag.replace("%", "%%") + separator.join(cells) + end
            self._frames.append((template.encode(), slice(start, stop)))
            start = stop

    def encode(self, block: Block) -> list[bytes]:
        """Return a frame for each tag of each sample."""
        rows = self._values.rows(block).tolist()
        return [template % tuple(row[part]) for row in rows for template, part in self._frames]


class BinaryEncoder:
    """Integers saturate, and skipped bytes are 0."""

    def __init__(self, profile: Profile) -> None:
        self._frame = profile.frame
        self._values = DeviceValues(profile)
        self._record = record_type(profile.frame)

    def encode(self, block: Block) -> list[bytes]:
        """Return a frame for each sample."""
        size = self._record.itemsize
        sync = bytes.fromhex(self._frame.sync)
        data = bytearray(len(block) * size)
        records = np.frombuffer(data, self._record)
        for name, values in zip(self._record.names or (), self._values.rows(block).T, strict=True):
            if self._record[name].kind != "f":
                limits = np.iinfo(self._record[name])
                values = np.clip(np.round(np.nan_to_num(values)), limits.min, limits.max)
            records[name] = values
        length = size - len(checksum(self._frame, b""))
        bodies = [sync + data[start + len(sync) : start + length] for start in range(0, len(data), size)]
        return [body + checksum(self._frame, body) for body in bodies]
