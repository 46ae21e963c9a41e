"""Raw records as files that `analyze` and other tools read."""

from __future__ import annotations

import gzip
import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, cast

from gateway.core.errors import InputError
from gateway.devices.decoders.label import label_line
from gateway.devices.files.csv_writer import write_csv
from gateway.devices.files.edf import write_edf
from gateway.processing.config.stated import stated_line
from gateway.processing.raw.record import RawRecord
from gateway.processing.timeline.gaps import PAUSE_S
from pipelines.block import Block

SUFFIXES = (".csv", ".csv.gz", ".edf")
GZIP_LEVEL = 4


def export(records: Iterable[RawRecord], path: Path) -> Iterator[tuple[Path, int]]:
    """Write the records, and yield each file with its count of samples.

    One file has one rate, one set of signals, one processing and one label. Where they change,
    `name.2.csv` follows.
    """
    suffix = next((suffix for suffix in SUFFIXES if path.name.lower().endswith(suffix)), None)
    if suffix is None:
        raise InputError(f"{path}: the name should end in {', '.join(SUFFIXES)}, which chooses the format")
    for number, (_, alike) in enumerate(itertools.groupby(records, _shape), 1):
        part = path
        if number > 1:
            part = path.with_name(f"{path.name[: -len(suffix)]}.{number}{suffix}")
        if part.exists():
            raise InputError(f"{part}: is there already, and is left as it is; choose another name")
        try:
            yield part, _write(alike, part, suffix)
        except OSError as error:
            raise InputError(f"{part}: cannot be written: {error.strerror}") from None


def write_records(file: BinaryIO, records: Iterator[RawRecord]) -> int:
    """Write one or more records of one processing in the recording format, and count the samples."""
    first = next(records)
    file.write(stated_line(first.processing))
    if first.label:
        file.write(label_line(first.label))
    return write_csv(file, _blocks(first, records), origin=first.start, ranges=first.ranges)


def _write(records: Iterator[RawRecord], path: Path, suffix: str) -> int:
    if suffix == ".edf":
        first = next(records)
        return write_edf(
            path, _blocks(first, records), origin=first.start, ranges=first.ranges, flags=first.label
        )
    if suffix == ".csv.gz":
        with gzip.open(path, "wb", compresslevel=GZIP_LEVEL) as packed:
            return write_records(cast(BinaryIO, packed), records)
    with path.open("wb") as file:
        return write_records(file, records)


def _shape(record: RawRecord) -> object:
    return record.block.rate, list(record.block.signals), record.ranges, record.processing, record.label


def _blocks(first: RawRecord, rest: Iterable[RawRecord]) -> Iterator[Block]:
    """Count time from the first sample. A run keeps its own spacing, and a clock step reorders nothing."""
    previous = first
    shift = -first.block.start
    for record in itertools.chain([first], rest):
        same_clock = record.series == previous.series
        if record is not first and not (same_clock and record.block.follows(previous.block)):
            pause = PAUSE_S
            if same_clock:
                pause = min(record.block.start - previous.block.end, PAUSE_S)
            earliest = previous.block.end + shift + pause
            shift = max(record.start - first.start, earliest) - record.block.start
        previous = record
        yield replace(record.block, times=record.block.times + shift)
