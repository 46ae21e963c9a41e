"""Parquet files, a batch of rows at a time."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Problem
from gateway.devices.files.extra import require
from gateway.devices.files.tabular.rows import csv_lines

_ROWS_AT_ONCE = 1 << 14
_BUFFER_BYTES = 1 << 16
_UNNAMED_INDEX = "__index_level_0__"  # as pandas writes it


def parquet_text(path: Path, progress: Callable[[float], None] | None) -> Iterator[bytes | Problem]:
    """Yield the table as CSV. Damage costs the rest of its row group, and the next one starts a new run."""
    require("pyarrow", path)
    import pyarrow
    import pyarrow.parquet

    try:
        # With no buffer, a whole row group is loaded, and one group may be the whole file.
        file = pyarrow.parquet.ParquetFile(
            path, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        )
        order = _column_order(file.schema_arrow)
    except (pyarrow.ArrowException, OSError, ValueError):
        raise InputError(
            f"{path}: is cut short or damaged at its end, where Parquet keeps its index: copy it again"
        ) from None
    header = csv_lines([[_title(file.schema_arrow.field(index)) for index in order]])
    total = file.metadata.num_rows
    given = 0
    due = header
    with file:
        for group in range(file.num_row_groups):
            try:
                for batch in file.iter_batches(_ROWS_AT_ONCE, row_groups=[group], use_threads=False):
                    yield due + _rows(batch.select(order))
                    due = b""
                    given += batch.num_rows
                    if progress:
                        progress(given / total)
            except (pyarrow.ArrowException, OSError):
                due = header
    if not given:
        raise InputError(f"{path}: holds no readable rows")
    if given < total:
        yield Problem("bad_frame", f"{total - given} of its {total} rows are damaged, and were left out")


def _column_order(schema: Any) -> list[int]:
    """pandas stores an index last but shows it first. One that only numbers the rows is left out."""
    import pyarrow

    index_names = (schema.pandas_metadata or {}).get("index_columns", [])
    places = [
        place
        for place, field in enumerate(schema)
        if field.name != _UNNAMED_INDEX or pyarrow.types.is_temporal(field.type)
    ]
    return sorted(places, key=lambda place: schema.field(place).name not in index_names)


def _title(field: Any) -> str:
    if field.name == _UNNAMED_INDEX:
        return "time"
    return " ".join(field.name.split())


def _rows(batch: Any) -> bytes:
    import pyarrow.csv

    cells = pyarrow.record_batch([_cells(column) for column in batch.columns], names=batch.schema.names)
    text = io.BytesIO()
    pyarrow.csv.write_csv(cells, text, pyarrow.csv.WriteOptions(include_header=False))
    return text.getvalue()


def _cells(column: Any) -> Any:
    """Return a column in a type whose text a table's reader understands."""
    import pyarrow
    import pyarrow.compute
    from pyarrow import types

    if types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if types.is_timestamp(kind) and kind.tz:
        # Unix time is read many times faster than a date in words, and needs no unit.
        return column.cast(pyarrow.timestamp("us", kind.tz), safe=False).cast(pyarrow.int64())
    if types.is_duration(kind):
        nanoseconds = column.cast(pyarrow.duration("ns")).cast(pyarrow.int64())
        return pyarrow.compute.divide(nanoseconds.cast(pyarrow.float64(), safe=False), 1e9)
    if types.is_string(kind) or types.is_large_string(kind):
        return pyarrow.compute.replace_substring_regex(column, r"[\r\n]", " ")
    if types.is_float16(kind):
        return column.cast(pyarrow.float32())
    if types.is_nested(kind) or types.is_binary(kind) or types.is_large_binary(kind):
        return pyarrow.nulls(len(column), pyarrow.int8())
    return column
