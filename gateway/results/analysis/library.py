"""`gateway.analyze` and `gateway.read`: the command `analyze`, for Python."""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo
from pathlib import Path
from typing import Any

from gateway.core.clock import Clock
from gateway.core.errors import InputError
from gateway.core.settings import suggest
from gateway.devices.files import recordings_in
from gateway.results.analysis.flat import TABLES, Row, columns_of, row_of, table_of
from gateway.results.analysis.in_memory import write_table
from gateway.results.analysis.options import Options, options_from
from gateway.results.analysis.recording import Analysis
from pipelines.block import Block, runs

FilePath = str | os.PathLike[str]

_IN_MEMORY = "the data"
_FLAG = re.compile(
    r"--(task|side|rate|start|columns|units|time-column|timezone|profile|config|device|fusion|diary)\b"
)


def analyze(
    source: object,
    table: str = "tremor",
    *,
    task: str | None = None,
    side: str | None = None,
    rate: float | None = None,
    start: str | datetime | None = None,
    columns: str | Sequence[str] | None = None,
    units: str | Mapping[str, str] | None = None,
    time_column: str | None = None,
    timezone: str | tzinfo | None = None,
    profile: FilePath | None = None,
    config: FilePath | None = None,
    device: str | None = None,
    fusion: str | None = None,
    no_mag: bool = False,
    diary: FilePath | None = None,
) -> list[dict[str, Any]]:
    """Measure a recording, and return one of the tables of `glove-gateway analyze --csv` as a dict a row.

    `source` is a file or a folder, a list of them, a DataFrame, an array, a dict of arrays, or blocks.
    `table` is `tremor`, `features`, `assessment`, `survey`, `summary` or a summary of parts such as
    `summary_hour`. The other arguments are the command's flags. What cannot be read is a ValueError, and
    the command's warnings are Python's.
    """
    if table not in TABLES:
        raise ValueError(f"no table is called {table!r}; {suggest(table, TABLES)}")
    rows: list[Row] = []
    with _session() as session:
        options = options_from(
            task=task,
            side=side,
            rate=rate,
            start=_optional(str, start),
            columns=columns,
            units=units,
            time_column=time_column,
            timezone=timezone,
            profile=_optional(os.fspath, profile),
            config=_optional(Path, config),
            device=device,
            fusion=fusion,
            no_mag=no_mag,
            diary=_optional(Path, diary),
            survey=table == "survey",
        )
        for analysis in session.analyses(source, options):
            rows += [row_of(message) for message in analysis if table_of(message) == table]
    if table == "assessment" and task is None and not rows:
        warnings.warn("no bout of unguided movement was found; to score a task, give `task`", stacklevel=2)
    names = columns_of({name: None for row in rows for name in row})
    for place, row in enumerate(rows):
        row["start"] = datetime.fromisoformat(row["start"])
        if session.scratch is not None:
            row["source"] = None
        rows[place] = {name: row.get(name) for name in names}
    return rows


def read(
    source: object,
    *,
    rate: float | None = None,
    start: str | datetime | None = None,
    columns: str | Sequence[str] | None = None,
    units: str | Mapping[str, str] | None = None,
    time_column: str | None = None,
    timezone: str | tzinfo | None = None,
    profile: FilePath | None = None,
    sensor: str | None = None,
) -> list[Block]:
    """Return one recording's samples in SI units, as a block for each stretch with no gap in it.

    It takes whatever `analyze` does. The times are Unix time if the recording knows its date. `sensor`
    chooses among the sensors of a file in which a column tells several apart.
    """
    blocks: list[Block] = []
    with _session() as session:
        options = options_from(
            rate=rate,
            start=_optional(str, start),
            columns=columns,
            units=units,
            time_column=time_column,
            timezone=timezone,
            profile=_optional(os.fspath, profile),
        )
        # The samples are taken ahead of the operators, so none needs to run.
        options = replace(options, changes={**options.changes, "pipeline": ()})
        analysis = _only_one(session.analyses(source, options), sensor)
        clock = Clock()

        def keep(block: Block) -> None:
            dated_start, _ = analysis.stream.date(block.start, clock)
            blocks.append(replace(block, times=block.times + (dated_start - block.start)))

        analysis.stream.raw_taps.append(keep)
        for _ in analysis:
            pass
    return runs(blocks)


@dataclass
class _Session:
    """What one call has opened, and what it has to warn of."""

    folder: Path
    scratch: Path | None = None
    """The file that stands in for data in memory."""
    opened: list[Analysis] = field(default_factory=list)
    option_warnings: tuple[str, ...] = ()

    def analyses(self, source: object, options: Options) -> list[Analysis]:
        """Return an analysis for each recording in a source."""
        self.option_warnings = options.warnings
        profile = options.settings().profile
        for given in self._paths(source, options):
            for path in recordings_in(given, profile, options.reading):
                self.opened += [Analysis(path, own) for own in options.for_each_sensor(path)]
        return self.opened

    def warnings(self) -> Iterator[str]:
        yield from self.option_warnings
        for analysis in self.opened:
            for warning in analysis.warnings:
                yield f"{analysis.path}: {warning}"

    def reworded(self, text: str) -> str:
        """Speak of arguments in place of flags, and of the data in place of its scratch file."""
        if self.scratch is not None:
            text = text.replace(str(self.scratch), _IN_MEMORY)
        return _FLAG.sub(lambda flag: f"`{flag[1].replace('-', '_')}`", text)

    def _paths(self, source: object, options: Options) -> list[Path]:
        if isinstance(source, str | os.PathLike):
            source = [source]
        if isinstance(source, Iterator):  # such as that of Path.glob, or of a stage's `run`
            source = list(source)
        if isinstance(source, list | tuple) and all(isinstance(item, str | os.PathLike) for item in source):
            if not source:
                raise ValueError("expected one or more recordings, and the list is empty")
            return [Path(item).expanduser() for item in source]
        self.scratch = self.folder / "data.csv"
        write_table(self.scratch, source, named=bool(options.reading.columns))
        return [self.scratch]


@contextmanager
def _session() -> Iterator[_Session]:
    with tempfile.TemporaryDirectory() as folder:
        session = _Session(Path(folder))
        try:
            yield session
        except InputError as error:
            raise ValueError(session.reworded(str(error))) from None
        finally:
            for warning in session.warnings():
                # The levels are this function, contextlib, `analyze` or `read`, and the user's code.
                warnings.warn(session.reworded(warning), stacklevel=4)


def _only_one(analyses: list[Analysis], sensor: str | None) -> Analysis:
    paths = {analysis.path for analysis in analyses}
    if len(paths) > 1:
        raise ValueError(f"expected one recording, not {len(paths)}: read them one by one, as {min(paths)}")
    if sensor is None and len(analyses) == 1:
        return analyses[0]
    if len(analyses) == 1:
        raise ValueError("`sensor` was given, but no column of this recording tells sensors apart")
    by_sensor = {analysis.options.device: analysis for analysis in analyses}
    if sensor is None or sensor not in by_sensor:
        raise ValueError(f"expected `sensor` to choose one of the file's sensors: {list(by_sensor)}")
    return by_sensor[sensor]


def _optional(convert: Callable[[Any], Any], value: object) -> Any:
    if value is None:
        return None
    return convert(value)
