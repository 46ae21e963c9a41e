"""TSDF, as ParaDigMa uses it: JSON metadata, which describes bare arrays in the files beside it."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from gateway.core.errors import InputError
from gateway.core.times import read_moment
from gateway.core.units import is_unit, to_si
from gateway.devices.decoders.events import Event, Problem, Samples, Stated
from gateway.devices.decoders.table.header import Header, HeaderError, group_signals
from gateway.devices.decoders.table.names import Column, kind_by_unit, read_name
from gateway.devices.files.source import Progress, opened
from pipelines.block import Array, kind_of

_OLDER_KEYS = {
    "filename": "file_name",
    "quantities": "channels",
    "datatype": "data_type",
    "start_datetime_iso8601": "start_iso8601",
    "end_datetime_iso8601": "end_iso8601",
}
_RATE_KEYS = ("sampling_rate", "freq_sampling", "sampling_frequency")
_TYPE_CODES = {"int": "i", "uint": "u", "float": "f"}
_LARGEST_METADATA_BYTES = 1 << 22
_ROWS_AT_ONCE = 1 << 15
_UNIX_TIMES_FROM = 1e9  # 2001


@dataclass(frozen=True)
class _Binary:
    """One array on disk, with a row for each sample."""

    path: Path
    dtype: np.dtype[Any]
    columns: tuple[Column | None, ...]
    scales: Array
    fields: dict[str, Any]

    @property
    def has_signal(self) -> bool:
        """Whether it holds a sensor that can be measured, and not only times or, say, a pulse."""
        return any(column and column.kind != "time" for column in self.columns)

    @property
    def rows(self) -> int:
        """The whole rows that the file holds."""
        with opened(self.path) as file:
            return file.seek(0, 2) // (self.dtype.itemsize * len(self.columns))

    def read(self, first: int, count: int) -> Array:
        """Return some rows, in the stated units."""
        width = len(self.columns)
        with opened(self.path) as file:
            values = np.fromfile(file, self.dtype, count * width, offset=first * width * self.dtype.itemsize)
        return np.asarray(values.reshape(count, width) * self.scales)


def is_metadata(path: Path) -> bool:
    """Tell whether a file is the JSON that describes a TSDF recording."""
    return bool(_descriptions(path))


def parts_among(files: list[Path]) -> set[Path]:
    """Return the TSDF files that are no recordings: the binaries, and the metadata of other sensors."""
    parts = set()
    for path in files:
        with suppress(InputError, HeaderError):  # reading the metadata will say what is wrong with it
            descriptions = _descriptions(path)
            parts |= {_beside(path, fields) for fields in descriptions}
            if descriptions and not any(_binary(path, fields).has_signal for fields in descriptions):
                parts.add(path)
    return parts


def read_tsdf(path: Path, zone: tzinfo | None, progress: Progress | None) -> Iterator[Event]:
    """Yield the events of the recording that this metadata describes."""
    try:
        binaries = [_binary(path, fields) for fields in _descriptions(path)]
        yield from _events([binary for binary in binaries if any(binary.columns)], zone, progress)
    except HeaderError as error:
        raise InputError(f"{path}: {str(error).replace('column', 'channel')}") from None


def _events(binaries: list[_Binary], zone: tzinfo | None, progress: Progress | None) -> Iterator[Event]:
    lengths = {str(binary.fields.get("rows")) for binary in binaries if binary.has_signal}
    if not lengths:
        raise HeaderError("no channel is of a motion sensor, such as acceleration_x or rotation_x")
    if len(lengths) > 1:
        raise HeaderError("its sensors differ in their number of rows: describe each in metadata of its own")
    # Times of another length belong to another sensor.
    binaries = [binary for binary in binaries if str(binary.fields.get("rows")) in lengths]
    columns = tuple(column for binary in binaries for column in binary.columns)
    signals, left_out = group_signals(Header(columns, None))
    factors = {name: _factors(name, [columns[index] for index in at]) for name, at in signals.items()}
    clock = _Clock(binaries, zone)
    yield from clock.preface()
    for reason in left_out:
        yield Problem("bad_column", f"left out: {reason}")

    rows = min(binary.rows for binary in binaries)
    for first in range(0, rows, _ROWS_AT_ONCE):
        values = np.hstack([binary.read(first, min(_ROWS_AT_ONCE, rows - first)) for binary in binaries])
        times = clock.times(values)
        if times is not None and not (timed := np.isfinite(times)).all():
            yield Problem("bad_frame", f"{(~timed).sum()} rows have no valid time, and were left out")
            values = values[timed]
            times = times[timed]
        if len(values):
            yield Samples(
                {name: values.take(at, axis=1) * factors[name] for name, at in signals.items()}, times
            )
        if progress:
            progress((first + len(values)) / rows)
    stated_rows = binaries[0].fields.get("rows")
    if isinstance(stated_rows, int) and rows < stated_rows:
        yield Problem("cut", f"its binary files are cut short after {rows} of {stated_rows} rows")


class _Clock:
    """Times that are steps, or count from the start, or are Unix time. With no time channel, a rate."""

    def __init__(self, binaries: list[_Binary], zone: tzinfo | None) -> None:
        columns = [(binary, column) for binary in binaries for column in binary.columns]
        found = [index for index, (_, column) in enumerate(columns) if column and column.kind == "time"]
        self._index = next(iter(found), None)
        binary, column = columns[self._index or 0]
        self._fields = binary.fields
        self._zone = zone
        self._start = self._moment("start_iso8601")
        self._elapsed = 0.0
        self._are_steps: bool | None = None
        if self._index is None or column is None:
            return
        # Units are written such as ms, time_delta_ms, difference_ms and time_absolute_unix_s.
        unit = re.split(r"[_ ]", column.unit)[-1]
        if not is_unit("time", unit):
            raise HeaderError("its time has an unknown unit: write one such as s, ms or time_delta_ms")
        self._unit_s = to_si("time", unit)
        encoding = f"{column.unit} {self._fields.get('time_encode')}"
        if re.search("delta|difference", encoding):
            self._are_steps = True
        elif re.search("relative|absolute", encoding):
            self._are_steps = False

    def preface(self) -> Iterator[Event]:
        """Yield the rate and the start, where no channel gives the times."""
        if self._index is not None:
            return
        rates = [self._fields[key] for key in _RATE_KEYS if isinstance(self._fields.get(key), int | float)]
        end = self._moment("end_iso8601")
        rows = self._fields.get("rows")
        if not rates and self._start is not None and end and end > self._start and isinstance(rows, int):
            rates = [rows / (end - self._start)]
            yield Problem("assumed", "it states no rate, so that was worked out from its start and its end")
        yield Stated(rate_hz=next((rate for rate in rates if rate > 0), None), start=self._start)

    def times(self, rows: Array) -> Array | None:
        """Return the times of the next rows."""
        if self._index is None:
            return None
        seconds = rows[:, self._index] * self._unit_s
        if self._are_steps is None:
            # Times rise from row to row, and steps do so half of the time at most.
            self._are_steps = bool(len(seconds) > 2 and np.mean(np.diff(seconds) > 0) < 0.6)
        if self._are_steps:
            seconds = self._elapsed + np.cumsum(np.where(np.isfinite(seconds), seconds, 0.0))
            self._elapsed = float(seconds[-1])
        return np.where(seconds > _UNIX_TIMES_FROM, seconds, seconds + (self._start or 0.0))

    def _moment(self, key: str) -> float | None:
        try:
            return read_moment(str(self._fields.get(key)), self._zone or UTC)
        except ValueError:
            return None


def _descriptions(path: Path) -> list[dict[str, Any]]:
    """Return the fields of each binary file."""
    if path.suffix.lower() != ".json" or not path.is_file():
        return []
    with opened(path) as file:
        text = file.read(_LARGEST_METADATA_BYTES)
    try:
        return [fields for fields in _leaves(json.loads(text), {}) if "channels" in fields]
    except (ValueError, RecursionError):
        if b'"metadata_version"' in text:
            raise InputError(f"{path}: is TSDF metadata, but its JSON is damaged or cut short") from None
        return []


def _leaves(node: object, inherited: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """A field holds for all the files that are named at its level or below."""
    if isinstance(node, list):
        for child in node:
            yield from _leaves(child, inherited)
    elif isinstance(node, dict):
        own = {_OLDER_KEYS.get(key, str(key)): value for key, value in node.items()}
        if "file_name" in own:
            yield inherited | own
        else:
            for child in node.values():
                yield from _leaves(child, inherited | own)


def _beside(path: Path, fields: dict[str, Any]) -> Path:
    """Metadata never chooses a file outside its own folder."""
    return path.parent / Path(str(fields["file_name"])).name


def _binary(path: Path, fields: dict[str, Any]) -> _Binary:
    try:
        columns = tuple(
            _column(name, unit) for name, unit in zip(fields["channels"], fields["units"], strict=True)
        )
        dtype = np.dtype(np.uint8)
        scales = np.ones(len(columns))
        if any(columns):
            order = ">" if fields.get("endianness") == "big" else "<"
            dtype = np.dtype(f"{order}{_TYPE_CODES[fields['data_type']]}{int(fields['bits']) // 8}")
            scales = scales * np.array(fields.get("scale_factors") or 1, np.float64)
    except (KeyError, TypeError, ValueError):
        raise HeaderError("each file needs channels with as many units, a data_type and its bits") from None
    if len(scales) != len(columns):
        raise HeaderError("a file has more scale_factors than channels")
    return _Binary(_beside(path, fields), dtype, columns, scales, fields)


def _column(name: str, unit: str) -> Column | None:
    column = read_name(name)
    if column is None or column.kind == "counter":
        return None
    # `rotation_x` names no sensor, but its unit does.
    kind = column.kind or kind_by_unit(unit)
    if kind is None:
        return None
    return replace(column, kind=kind, unit=unit)


def _factors(signal: str, columns: list[Column | None]) -> Array:
    units = [column.unit for column in columns if column]
    if kind_of(signal) == "acc" and not all(units):
        raise HeaderError("its acceleration has no unit")
    return np.array([to_si(kind_of(signal), unit or "counts") for unit in units])
