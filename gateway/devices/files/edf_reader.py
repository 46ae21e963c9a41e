"""Reads EDF and EDF+, a batch of records at a time."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, tzinfo
from itertools import chain
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gateway.core.errors import InputError
from gateway.core.units import to_si
from gateway.core.zones import read_offset, unix_time
from gateway.devices.decoders.events import Event, Problem, Samples, Stated
from gateway.devices.decoders.label import CARRIED_FLAGS
from gateway.devices.decoders.table.header import Header, HeaderError, group_signals
from gateway.devices.decoders.table.names import Column, read_name
from gateway.devices.files.align import at_times, base_of
from gateway.devices.files.edf_header import (
    ANNOTATIONS,
    BLOCK_BYTES,
    FLAGS_MARK,
    NO_READING,
    OUR_MARK,
    TIME_OFFSET,
    VERSION,
    Channel,
    EdfHeader,
)
from pipelines.block import Array, kind_of

Records = NDArray[np.int16]
_MOST_RECORD_BYTES = 16 << 20
_ONSET = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)\x14\x14")
_UTC_OFFSET = re.compile(r"\butc=([-+]\d{4})\b")
_FACT = re.compile(r"\b(rate_hz|range)=(\d+(?:\.\d+)?(?:e[-+]\d\d)?)")


def read_edf(path: Path, content: Iterator[bytes | Problem], zone: tzinfo | None) -> Iterator[Event]:
    """Yield the events of an EDF file, whose first piece holds its whole header.

    `zone` is that of the start in another program's file. With None it is UTC.
    """
    head = next(content)
    assert isinstance(head, bytes)
    try:
        reader = _Reader(EdfHeader.unpack(head), zone)
    except HeaderError as error:
        raise InputError(f"{path}: {str(error).replace('column', 'signal')}") from None
    except ValueError:
        raise InputError(f"{path}: its EDF header is damaged or cut short") from None
    events = reader.events(chain([head[BLOCK_BYTES * (1 + len(reader.header.channels)) :]], content))
    first = next(events, None)
    if first is None:
        raise InputError(f"{path}: holds no samples")
    if not isinstance(first, Samples):
        raise InputError(f"{path}: holds no samples: {first.detail}")
    yield from (*reader.preface(), first)
    yield from events


class _Reader:
    def __init__(self, header: EdfHeader, zone: tzinfo | None) -> None:
        self.header = header
        self._zone = zone
        self._ours = header.equipment.startswith(OUR_MARK)
        self._start = self._unix_start()
        channels = header.channels
        columns = tuple(map(_column, channels))
        if not any(column and column.kind for column in columns):
            raise HeaderError("no signal has a label such as Acc X, hand.gyr_z or EMG")
        self._signals, self._left_out = group_signals(Header(columns, None))
        self._edges = np.cumsum([0, *(channel.samples for channel in channels)]).tolist()
        if not 1e-6 <= header.record_s < 1e8 or 2 * self._edges[-1] > _MOST_RECORD_BYTES:
            raise ValueError("no such record")
        if any(
            not channels[i].unit for name, at in self._signals.items() for i in at if kind_of(name) == "acc"
        ):
            raise HeaderError("its acceleration has no unit (physical dimension)")
        sizes = {name: max(channels[index].samples for index in at) for name, at in self._signals.items()}
        self._size = sizes[base_of(sizes)]
        labels = [channel.label for channel in channels]
        self._annotations: int | None = None
        if ANNOTATIONS in labels:
            self._annotations = labels.index(ANNOTATIONS)
        self._offset: int | None = None
        if self._ours and TIME_OFFSET in labels:
            self._offset = labels.index(TIME_OFFSET)
        self._done = 0

    def preface(self) -> list[Event]:
        """Return what the header says."""
        facts = {name: _facts(self.header.channels[at[0]].transducer) for name, at in self._signals.items()}
        ranges = {name: found["range"] for name, found in facts.items() if self._ours and "range" in found}
        if self._ours:
            rate = _facts(self.header.equipment).get("rate_hz")
        else:
            rate = None
        stated = Stated(rate or self._size / self.header.record_s, ranges=ranges, flags=self._flags())
        events: list[Event] = [stated]
        if self.header.start is not None and not self._ours:
            events = [replace(stated, zone=self._zone or UTC)]
            if self._zone is None:
                note = "EDF names no time zone, so its start was taken for UTC; --timezone sets another"
                events.append(Problem("assumed", note))
        return events + [Problem("bad_column", f"left out: {reason}") for reason in self._left_out]

    def events(self, content: Iterator[bytes | Problem]) -> Iterator[Samples | Problem]:
        """Yield the samples of the data records."""
        size = 2 * self._edges[-1]
        data = b""
        for piece in content:
            if isinstance(piece, Problem):
                yield piece
                continue
            data += piece
            if count := len(data) // size:
                yield from self._decode(np.frombuffer(data, "<i2", count * size // 2).reshape(count, -1))
                data = data[count * size :]
        if data or self._done < self.header.records:
            yield Problem("cut", f"the file is cut short after {self._done} whole records")

    def _flags(self) -> frozenset[str] | None:
        if self._offset is None:
            return None
        stated = self.header.channels[self._offset].transducer.removeprefix(FLAGS_MARK)
        return CARRIED_FLAGS.intersection(stated.split(",")) or None

    def _unix_start(self) -> float:
        """Return the Unix time of the start, or 0 for a file with no date."""
        mark = self.header.equipment.partition(" ")[0]
        if self._ours and mark not in [f"{OUR_MARK}{version}" for version in range(1, VERSION + 1)]:
            raise HeaderError("it is from a later version of glove-gateway: upgrade to read it")
        if self.header.start is None:
            return 0.0
        if not self._ours:
            return unix_time(self.header.start, self._zone or UTC)
        if mark == f"{OUR_MARK}1":
            return self.header.start
        offset = _UTC_OFFSET.search(self.header.equipment)
        if offset is None:
            raise ValueError("no offset")
        return self.header.start - read_offset(offset[1])

    def _decode(self, records: Records) -> Iterator[Samples | Problem]:
        onsets = self._onsets(records)
        self._done += len(records)
        timed = np.isfinite(onsets)
        records = records[timed]
        onsets = onsets[timed]
        times = self._times(onsets, self._size)
        signals = {
            name: np.column_stack([self._in_si(records, index, kind_of(name), onsets) for index in at])
            for name, at in self._signals.items()
        }
        if self._offset is not None and self.header.channels[self._offset].samples == self._size:
            times = times + self._physical(records, self._offset)
        real = np.isfinite(times)
        if real.any():
            clock = times[real] + self._start
            yield Samples({name: values[real] for name, values in signals.items()}, clock)
        if not timed.all():
            yield Problem("bad_frame", f"{(~timed).sum()} records have no valid time, and were left out")

    def _onsets(self, records: Records) -> Array:
        if self._annotations is None:
            return (self._done + np.arange(len(records), dtype=np.float64)) * self.header.record_s
        found = (_ONSET.match(row.tobytes()) for row in self._digital(records, self._annotations))
        return np.array([float(match[1]) if match else np.nan for match in found])

    def _times(self, onsets: Array, size: int) -> Array:
        return (onsets[:, None] + np.arange(size) * (self.header.record_s / size)).ravel()

    def _in_si(self, records: Records, index: int, kind: str, onsets: Array) -> Array:
        channel = self.header.channels[index]
        values = self._physical(records, index) * to_si(kind, channel.unit or "counts")
        if channel.samples == self._size:
            return values
        # A channel at another rate is interpolated to the times of the others.
        own = self._times(onsets, channel.samples)
        wanted = self._times(onsets, self._size)
        rising = own > np.maximum.accumulate(np.concatenate([[-np.inf], own]))[:-1]
        step = self.header.record_s / channel.samples
        return at_times(wanted, own[rising], values[rising, None], step)[:, 0]

    def _physical(self, records: Records, index: int) -> Array:
        channel = self.header.channels[index]
        digital = self._digital(records, index).ravel()
        values = channel.physical_min + (digital.astype(np.float64) - channel.digital_min) * channel.step
        if self._ours:
            return np.where(digital == NO_READING, np.nan, values)
        return values

    def _digital(self, records: Records, index: int) -> Records:
        return records[:, self._edges[index] : self._edges[index + 1]]


def _column(channel: Channel) -> Column | None:
    """A label has room for 16 characters, so our own files give the whole name in the transducer's field."""
    whole = channel.transducer.partition(" ")[0]
    column = None
    if "." in whole:
        column = read_name(whole)
    column = column or read_name(channel.label)
    if column and column.kind not in ("time", "counter"):
        return replace(column, unit=channel.unit)
    return None


def _facts(text: str) -> dict[str, float]:
    return {key: float(value) for key, value in _FACT.findall(text) if 0 < float(value) < 1e12}
