"""Writes arrays and data frames as a table, so that they are read by the same rules as any file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.devices.files.columns import column_names, unit_of
from gateway.devices.files.csv_writer import write_csv
from gateway.devices.files.tabular.rows import cell, csv_lines
from pipelines.block import Block

Column = tuple[str | None, NDArray[Any]]
"""A name, unless the source has none, and a value for each sample."""

_ROWS_AT_ONCE = 1 << 14


def write_table(path: Path, source: object, named: bool) -> None:
    """Write a source as CSV. `named` says that the caller gives the names of its columns."""
    if isinstance(source, Block):
        source = [source]
    if isinstance(source, Sequence) and source and all(isinstance(item, Block) for item in source):
        with path.open("wb") as file:
            write_csv(file, source)
        return
    columns = _columns(source)
    names = [name for name, _ in columns]
    lengths = {len(values) for _, values in columns}
    if len(lengths) != 1 or lengths == {0}:
        raise ValueError(
            f"expected columns of one length, with one or more samples, not of {sorted(lengths)}"
        )
    if None in names and not named:
        raise ValueError(
            f"expected a name for each of the {len(names)} columns, "
            'as in columns=["acc_x", "acc_y", "acc_z"], units={"acc": "g"}, rate=100'
        )
    with path.open("wb") as file:
        if None not in names:
            file.write(csv_lines([map(cell, names)]))
        for first in range(0, max(lengths), _ROWS_AT_ONCE):
            cells = [_cells(values[first : first + _ROWS_AT_ONCE]) for _, values in columns]
            file.write(csv_lines(zip(*cells, strict=True)))


def _columns(source: Any) -> list[Column]:
    if isinstance(source, Mapping):
        return [column for name, values in source.items() for column in _signal_columns(str(name), values)]
    if hasattr(source, "columns"):
        return _frame_columns(source)
    if isinstance(source, np.ndarray) and source.dtype.names:
        return [(name, source[name]) for name in source.dtype.names]
    if not isinstance(source, np.ndarray):
        raise TypeError(
            "expected the path of a recording, a numpy array, a DataFrame, a dict of arrays or blocks, "
            f"not {type(source).__name__}"
        )
    if source.ndim != 2 or 0 < len(source) < source.shape[1]:
        raise ValueError(f"expected an array with a row per sample and a column per axis, not {source.shape}")
    return [(None, values) for values in source.T]


def _signal_columns(name: str, values: Any) -> list[Column]:
    """A dict holds single columns, or whole signals such as `hand.acc`, which are in SI units."""
    array = _array(values)
    if array.ndim == 1:
        return [(name, array)]
    if array.ndim != 2 or len(array) < array.shape[1]:
        raise ValueError(f"expected {name} to have a row per sample and a column per axis, not {array.shape}")
    titles = column_names(name, array.shape[1])
    if unit := unit_of(name):
        titles = [f"{title} [{unit}]" for title in titles]
    return list(zip(titles, array.T, strict=True))


def _frame_columns(frame: Any) -> list[Column]:
    """Take the columns of pandas or polars. An index of pandas comes first, unless it only numbers rows."""
    if not hasattr(frame, "iloc"):
        return [(name, _array(frame[name])) for name in frame.columns]
    columns: list[Column] = []
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        if name is not None or values.dtype.kind in "fmM":
            columns.append((str(name or "time"), _array(values)))
    is_named = any(isinstance(name, str) for name in frame.columns)
    for name, values in frame.items():
        columns.append((str(name) if is_named else None, _array(values)))
    return columns


def _array(values: Any) -> NDArray[Any]:
    """Times with a zone become Unix time in microseconds, since numpy's own dates have no zone."""
    dtype = getattr(values, "dtype", None)
    if getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None):
        return np.asarray(values, "datetime64[us]").astype(np.int64)
    return np.asarray(values)


def _cells(values: NDArray[Any]) -> list[Any]:
    if values.dtype.kind == "M":
        return list(np.datetime_as_string(values, "us").tolist())
    if values.dtype.kind == "m":
        return list((values / np.timedelta64(1, "s")).tolist())
    if values.dtype.kind in "fiu":
        return list(values.tolist())
    return [cell(value) for value in values.tolist()]
