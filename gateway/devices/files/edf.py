"""Writes EDF+ in flat memory.

A channel has 16 bits between limits that the header states, and the tightest limits are known only at the
end. So samples go to a scratch file first, beside the output because a hub's /tmp may be its memory.
"""

from __future__ import annotations

import math
import struct
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, tzinfo
from pathlib import Path
from typing import IO

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.files.columns import column_names, unit_of
from gateway.devices.files.edf_grid import Piece, Record, records
from gateway.devices.files.edf_header import (
    ANNOTATIONS,
    FLAGS_MARK,
    NO_READING,
    OUR_MARK,
    TIME_OFFSET,
    VERSION,
    Channel,
    EdfHeader,
    fitted,
)
from pipelines.block import Array, Block, kind_of

_DIGITAL_MAX = 32767
_RECORD_BYTES = 61_440
"""The most that the specification advises."""
_ANNOTATION_BYTES = 128
_PIECE = struct.Struct("<qd?")
"""Precedes each table in the scratch file: its rows, its start, and whether it starts a run."""
_RATE_TOLERANCE = 0.05
_LABEL_CHARACTERS = 16
_YEARS_1985_TO_2084 = (473_385_600, 3_629_145_600)


def write_edf(
    path: Path,
    blocks: Iterable[Block],
    *,
    origin: float | None = None,
    ranges: Mapping[str, float] | None = None,
    zone: tzinfo | None = None,
    flags: frozenset[str] = frozenset(),
) -> int:
    """Write blocks of one rate and one set of signals, and return the number of samples written.

    `origin` is the Unix time at which the blocks' clock reads 0. The start is written in `zone`, or else in
    the machine's. Gaps are kept, and samples flagged `gap` are left out. With no samples, no file is made.
    `flags`, such as `simulated`, come back when the file is read.
    Raises InputError for what one EDF file cannot hold.
    """
    with tempfile.TemporaryFile(dir=path.parent) as file:
        scratch = _Scratch(file)
        try:
            for block in filter(len, blocks):
                scratch.add(block)
            if scratch.count:
                _write(path, scratch, origin, ranges or {}, zone, flags)
        except ValueError as error:
            raise InputError(f"{path}: {error}: export as CSV, or a shorter span") from None
    return scratch.count


class _Scratch:
    """The samples on disk, and what the header must say of them."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._last: Block | None = None
        self._steps = 0
        self._span = 0.0
        self.count = 0
        self.rate = 0.0
        self.start = 0.0
        self.widths: dict[str, int] = {}
        self.low = np.array(np.nan)
        self.high = np.array(np.nan)
        self.whole = np.array(True)
        """For each column, whether it holds only whole numbers."""

    def add(self, block: Block) -> None:
        last = self._last
        widths = {name: values.shape[1] for name, values in block.signals.items()}
        if last is None:
            self.rate = block.rate
            self.start = block.start
            self.widths = widths
        elif (
            widths != self.widths
            or abs(block.rate / self.rate - 1) > _RATE_TOLERANCE
            or block.start < last.times[-1]
        ):
            raise ValueError("the sensors, the rate or the clock change midway, which EDF cannot hold")
        if last is not None and block.follows(last):
            starts_run = False
            self._steps += len(block)
            self._span += block.times[-1] - last.times[-1]
        else:
            starts_run = True
            self._steps += len(block) - 1
            self._span += block.times[-1] - block.start
        self._last = block[-1:]
        self.count += int((~block.flag("gap")).sum())

        table = np.column_stack([block.times, *(block.signals[name] for name in self.widths)])
        table[block.flag("gap")[:, None] | ~np.isfinite(table)] = np.nan
        self.low = np.fmin(self.low, np.fmin.reduce(table))
        self.high = np.fmax(self.high, np.fmax.reduce(table))
        self.whole = self.whole & ~(table % 1 > 0).any(axis=0)
        self._file.write(_PIECE.pack(len(table), block.start, starts_run) + table.tobytes())

    @property
    def true_rate(self) -> float:
        """The mean rate within runs: records that keep to it stay near the samples' true times."""
        if self._steps > self.rate and self._span > 0:
            return self._steps / self._span
        return self.rate

    def pieces(self, zero: float) -> Iterator[Piece]:
        """Read the samples back, with times counted from `zero`."""
        width = 1 + sum(self.widths.values())
        self._file.seek(0)
        while head := self._file.read(_PIECE.size):
            rows, start, starts_run = _PIECE.unpack(head)
            table = np.frombuffer(self._file.read(8 * rows * width)).reshape(rows, width).copy()
            table[:, 0] -= zero
            yield Piece(table, round(start - zero, 6), starts_run)


def _write(
    path: Path,
    scratch: _Scratch,
    origin: float | None,
    ranges: Mapping[str, float],
    zone: tzinfo | None,
    flags: frozenset[str],
) -> None:
    start = math.floor(round((origin or 0.0) + scratch.start, 6))
    equipment = f"{OUR_MARK}{VERSION}"
    local_start = None
    if origin is not None:
        local_start, offset_text = _local_time(start, zone)
        equipment += f" utc={offset_text}"
    equipment += f" rate_hz={float(scratch.rate)!r}"
    zero = start - (origin or 0.0)
    size = max(1, min(round(scratch.rate), (_RECORD_BYTES - _ANNOTATION_BYTES) // (2 * len(scratch.low))))
    record_s = fitted(size / scratch.true_rate)

    # The header needs the count of records and the largest time offset, so a first pass finds those.
    count = 0
    offset = 0.0
    continuous = True
    due = None
    for record in records(scratch.pieces(zero), size, record_s):
        continuous &= due is None or abs(record.onset - due) < 1e-6
        count += 1
        due = record.onset + record_s
        offset = float(np.fmax.reduce(np.abs(record.table[:, 0]), initial=offset))
    limits = _limits(-offset, offset, whole=False)
    about = ""
    if flags:
        about = FLAGS_MARK + ",".join(sorted(flags))
    channels = (*_channels(scratch, size, ranges), Channel(TIME_OFFSET, about, "s", *limits, "", size))
    annotations = Channel(
        label=ANNOTATIONS,
        transducer="",
        unit="",
        physical_min=-1,
        physical_max=1,
        digital_min=NO_READING,
        digital_max=_DIGITAL_MAX,
        prefiltering="",
        samples=_ANNOTATION_BYTES // 2,
    )
    header = EdfHeader(
        start=local_start,
        equipment=equipment,
        continuous=continuous,
        records=count,
        record_s=record_s,
        channels=(*channels, annotations),
    )
    lows, steps = np.array([(channel.physical_min, channel.step) for channel in channels]).T
    with path.open("wb") as file:
        file.write(header.pack())
        for record in records(scratch.pieces(zero), size, record_s):
            # The time offset is a table's first column, and the file's last signal.
            file.write(_digital(np.roll(record.table, -1, axis=1), lows, steps))
            file.write(_annotations(record, record_s / size))


def _local_time(unix: int, zone: tzinfo | None) -> tuple[int, str]:
    """Return a moment as seconds since 1970 on the local clock, and that clock's offset, such as +0100."""
    earliest, latest = _YEARS_1985_TO_2084
    if earliest <= unix < latest:
        moment = datetime.fromtimestamp(unix, UTC).astimezone(zone)
        wall = round(moment.replace(tzinfo=UTC).timestamp())
        if earliest <= wall < latest:
            return wall, f"{moment:%z}"
    raise ValueError("EDF has dates from 1985 to 2084 only")


def _channels(scratch: _Scratch, size: int, ranges: Mapping[str, float]) -> Iterator[Channel]:
    named = [
        (signal, name) for signal, width in scratch.widths.items() for name in column_names(signal, width)
    ]
    for at, (signal, name) in enumerate(named, start=1):
        limits = _limits(np.nan_to_num(scratch.low[at]), np.nan_to_num(scratch.high[at]), scratch.whole[at])
        full_scale = ranges.get(signal, ranges.get(kind_of(signal)))
        if full_scale is None:
            about = name
        else:
            about = f"{name} range={full_scale:.12g}"
        yield Channel(_label(name, at), about, unit_of(signal), *limits, "", size)


def _label(name: str, number: int) -> str:
    """Shorten a name to 16 characters, keeping it unlike all others."""
    end = f"{number}.{kind_of(name)}"
    if len(name) <= _LABEL_CHARACTERS:
        return name
    return name[: max(0, _LABEL_CHARACTERS - len(end))] + end


def _limits(low: float, high: float, whole: bool) -> tuple[float, float, int, int]:
    """Return physical and digital limits, with the lowest step kept free to mean no reading."""
    if whole and high - low < _DIGITAL_MAX - NO_READING:  # counts are kept exactly
        return fitted(low - 1), fitted(high), NO_READING, NO_READING + 1 + int(high - low)
    margin = max((high - low) / (2 * _DIGITAL_MAX - 1), 1e-6)
    return fitted(low - margin, -1), fitted(high, 1), NO_READING, _DIGITAL_MAX


def _digital(table: Array, lows: Array, steps: Array) -> bytes:
    levels = np.clip(np.rint((table - lows) / steps) + NO_READING, NO_READING + 1, _DIGITAL_MAX)
    return bytes(np.nan_to_num(levels, nan=NO_READING).T.astype("<i2").tobytes())


def _annotations(record: Record, step: float) -> bytes:
    """Give the record's onset, and mark for other programs the span in which rows hold no sample."""
    # In EDF+, byte 0x15 precedes a duration, and 0x14 ends an onset or a text.
    text = f"+{record.onset:.6f}\x14\x14\0"
    if len(empty := np.flatnonzero(np.isnan(record.table[:, 0]))):
        onset = record.onset + empty[0] * step
        duration = (empty[-1] + 1 - empty[0]) * step
        text += f"+{onset:.6f}\x15{duration:.6f}\x14no data\x14\0"
    return text.encode().ljust(_ANNOTATION_BYTES, b"\0")
