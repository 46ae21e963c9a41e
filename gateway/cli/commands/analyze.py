"""`analyze`"""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from gateway.cli.recording_options import (
    Columns,
    Diary,
    Fusion,
    NoMag,
    Profile,
    Rate,
    Side,
    Start,
    TimeColumn,
    Timezone,
    Units,
)
from gateway.cli.shared import progress_line, warn
from gateway.core.errors import InputError
from gateway.core.notice import NOTICE


def command(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Recordings, or folders of them.")],
    json: Annotated[bool, Option("--json", help="Print every message, one a line.")] = False,
    csv: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write a flat table for each kind, such as tremor.csv.")
    ] = None,
    profile: Profile = None,
    config: Annotated[Path | None, Option(help="Process as a device of this configuration does.")] = None,
    device: Annotated[str | None, Option(help="Which device, if it has several.")] = None,
    task: Annotated[
        str | None, Option(help="Score each recording as this task, such as rest_tremor.")
    ] = None,
    side: Side = None,
    rate: Rate = None,
    start: Start = None,
    columns: Columns = None,
    units: Units = None,
    time_column: TimeColumn = None,
    timezone: Timezone = None,
    fusion: Fusion = None,
    no_mag: NoMag = False,
    signals: Annotated[Path | None, Option(metavar="OUT.csv", help="Write every derived signal.")] = None,
    diary: Diary = None,
    survey: Annotated[bool, Option("--survey", help="Add figures for each sensor and joint.")] = False,
) -> None:
    """Run recordings through the daemon's pipeline."""
    from gateway.cli.tuning import after_imports
    from gateway.devices.files import recordings_in
    from gateway.results.analysis.batch import Batch, Sink
    from gateway.results.analysis.options import options_from
    from gateway.results.analysis.overview import overview_lines

    after_imports()
    options = options_from(
        config=config,
        device=device,
        profile=profile,
        task=task,
        side=side,
        rate=rate,
        fusion=fusion,
        no_mag=no_mag,
        start=start,
        diary=diary,
        columns=columns,
        units=units,
        time_column=time_column,
        timezone=timezone,
        survey=survey,
    )
    for warning in options.warnings:
        warn(warning)
    file_profile = options.settings().profile
    paths = [path for file in files for path in recordings_in(file, file_profile, options.reading)]
    if signals is not None and len(paths) > 1:
        raise InputError(f"--signals takes one recording, not {len(paths)}")
    for name, path in (("recording", paths[0]), ("diary", diary), ("configuration", config)):
        if signals and path and signals.exists() and path.exists() and signals.samefile(path):
            raise InputError(f"{signals}: --signals would overwrite the {name}")
    if isinstance(sys.stdout, io.TextIOWrapper):  # names and descriptions may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    sinks: list[Sink] = []
    if json:
        sinks.append(sys.stdout.buffer.write)
    tables = None
    if csv is not None:
        from gateway.results.analysis.csv_tables import CsvTables

        tables = CsvTables(csv)
        sinks.append(tables.add)
    # The table of many files has no room for a diary's parts or a survey, which were asked for by name.
    in_detail = len(paths) == 1 or diary is not None or survey
    failed = False
    rows = []
    with progress_line() as progress:
        for outcome in Batch(paths, options, sinks, signals).run(progress):
            progress(1)
            rows += outcome.rows
            for warning in outcome.warnings:
                warn(f"{outcome.path}: {warning}")
            if outcome.error is not None:
                failed = True
                print(outcome.error, file=sys.stderr)
            elif in_detail and not json:
                print(outcome.path, *outcome.summary, sep="\n  ", flush=True)
    if tables is not None:
        tables.write()
    if len(paths) > 1 and not json:
        print(*overview_lines(rows, len(paths)), sep="\n")
    if not json and (len(paths) > 1 or not failed):
        print(NOTICE)
    if failed:
        raise typer.Exit(2)
