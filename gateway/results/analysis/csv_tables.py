"""`--csv`: a folder with one flat table for each kind of message."""

from __future__ import annotations

import codecs
import csv
import json
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gateway.core.errors import InputError
from gateway.core.spreadsheets import as_text
from gateway.results.analysis.flat import FIRST_COLUMNS, TABLES, columns_of, row_of, table_of

_OUR_HEADER = ",".join(FIRST_COLUMNS).encode()


class CsvTables:
    """Takes messages as lines of JSON. They wait on disk, since the last row may still add a column."""

    def __init__(self, folder: Path) -> None:
        """Raises InputError if the folder cannot take the tables, before any work has been done."""
        self._folder = folder
        self._names: dict[str, dict[str, object]] = {}
        self._all_ascii = True
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            for table in TABLES:
                _refuse_to_overwrite(self._path(table))
            self._waiting = tempfile.TemporaryFile("w+", encoding="ascii", dir=folder)  # noqa: SIM115

    def add(self, line: bytes) -> None:
        """Take the next message."""
        message = json.loads(line)
        table = table_of(message)
        row = row_of(message)
        self._names.setdefault(table, {}).update(row)
        text = json.dumps([table, row])
        self._all_ascii = self._all_ascii and "\\u" not in text
        with self._writing():
            print(text, file=self._waiting)

    def write(self) -> None:
        """Write the tables. One from an earlier run that has no rows in this one is removed."""
        with self._writing(), self._waiting:
            for table in TABLES:
                if table in self._names:
                    self._write(table)
                else:
                    self._path(table).unlink(missing_ok=True)

    def _write(self, table: str) -> None:
        columns = columns_of(self._names[table])
        # Excel takes a file with no byte-order mark for a legacy code page, but a mark trips simple readers.
        encoding = "utf-8" if self._all_ascii else "utf-8-sig"
        self._waiting.seek(0)
        with self._path(table).open("w", encoding=encoding, errors="replace", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(as_text, columns))
            for line in self._waiting:
                if line.startswith(f'["{table}"'):
                    _, row = json.loads(line)
                    writer.writerow(_cell(row.get(name)) for name in columns)

    def _path(self, table: str) -> Path:
        return self._folder / f"{table}.csv"

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except FileExistsError:
            raise InputError(f"{self._folder}: is a file, and --csv takes a folder") from None
        except OSError as error:
            raise InputError(f"{self._folder}: cannot be written: {error.strerror}") from None


def _refuse_to_overwrite(path: Path) -> None:
    """A recording may well be called tremor.csv."""
    if not path.exists():
        return
    with path.open("rb") as file:
        header = file.read(len(codecs.BOM_UTF8) + len(_OUR_HEADER)).removeprefix(codecs.BOM_UTF8)
    if header and not header.startswith(_OUR_HEADER):
        raise InputError(f"{path}: --csv would overwrite a file that it did not write; give another folder")


def _cell(value: object) -> object:
    if isinstance(value, str):
        return as_text(value)
    return value
