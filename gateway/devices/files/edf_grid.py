"""Lays samples out in EDF's records, each of which is evenly sampled and of one length."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pipelines.block import Array


class Piece(NamedTuple):
    """Samples with no gap: a row each, of the time and then the readings. A filled row is all NaN."""

    table: Array
    start: float
    starts_run: bool


class Record(NamedTuple):
    """Like a piece's table, but with each time given as an offset from the row's place in the record."""

    onset: float
    table: Array


def records(pieces: Iterable[Piece], size: int, record_s: float) -> Iterator[Record]:
    """Yield records of `size` rows. A row with no sample is NaN, and a longer gap has no records."""
    step = record_s / size
    origin = np.nan
    done = 0
    held = np.empty((0, 0))

    def whole_records() -> Iterator[Record]:
        nonlocal held, done
        while len(held) >= size:
            table = held[:size].copy()
            held = held[size:]
            onset = origin + done * record_s
            table[:, 0] -= onset + np.arange(size) * step
            done += 1
            yield Record(onset, table)

    for piece in pieces:
        if np.isnan(origin):
            origin = piece.start
            held = piece.table[:0]
        elif piece.starts_run:
            empty = max(0, round((piece.start - origin) / step) - done * size - len(held))
            room = -len(held) % size  # The rows that the unfinished record still lacks.
            held = _padded(held, min(empty, room))
            if empty > room:
                yield from whole_records()
                origin = piece.start
                done = 0
        held = np.concatenate([held, piece.table])
        yield from whole_records()
    held = _padded(held, -len(held) % size)
    yield from whole_records()


def _padded(table: Array, rows: int) -> Array:
    return np.concatenate([table, np.full((rows, table.shape[1]), np.nan)])
