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
    from gateway.devices.files import recordings_in
    from gateway.results.analysis.batch import Batch
    from gateway.results.analysis.options import options_from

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
    failed = False
    with progress_line() as progress:
        for outcome in Batch(paths, options, sys.stdout.buffer if json else None, signals).run(progress):
            progress(1)
            for warning in outcome.warnings:
                warn(f"{outcome.path}: {warning}")
            if outcome.error is not None:
                failed = True
                print(outcome.error, file=sys.stderr)
            elif not json:
                print(outcome.path, *outcome.summary, sep="\n  ", flush=True)
    if failed:
        raise typer.Exit(2)
    if not json:
        print(NOTICE)
