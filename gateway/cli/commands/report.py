"""`report`"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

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
from gateway.cli.shared import DEFAULT_CONFIG, progress_line, warn
from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.results.report.render import Content


def command(
    files: Annotated[
        list[Path] | None,
        Argument(metavar="[FILE...]", help="One person's recordings. With none, the hub's history."),
    ] = None,
    out: Annotated[Path, Option("--out", "-o", metavar="OUT.html", help="Where to write.")] = Path(
        "report.html"
    ),
    config: Annotated[Path | None, Option("--config", "-c", help="The hub's configuration.")] = None,
    device: Annotated[str | None, Option(help="Which device.")] = None,
    side: Side = None,
    task: Annotated[
        str | None, Option(help="Score recordings as this task; of a history, show only it.")
    ] = None,
    patient: Annotated[str | None, Option(help="History: whose wear, doses and evaluations.")] = None,
    since: Annotated[str | None, Option(help="History: leave out what is older, in ISO 8601.")] = None,
    until: Annotated[str | None, Option(help="History: leave out all from this moment on.")] = None,
    split: Annotated[
        str | None, Option(metavar="DATE", help="Compare the days from this one on with the days before.")
    ] = None,
    profile: Profile = None,
    rate: Rate = None,
    start: Start = None,
    columns: Columns = None,
    units: Units = None,
    time_column: TimeColumn = None,
    timezone: Timezone = None,
    fusion: Fusion = None,
    no_mag: NoMag = False,
    diary: Diary = None,
    join: Annotated[bool, Option("--join", help="Recordings: take them as one wear, in this order.")] = False,
) -> None:
    """Write a printable report, as one HTML file."""
    from gateway.devices.files import recordings_in
    from gateway.results.analysis.options import moment, options_from
    from gateway.results.report.from_recordings import gather

    if out.suffix.lower() not in (".html", ".htm") or not out.parent.is_dir():
        raise InputError(f"{out}: --out should end in .html, in a folder that exists")
    split_at = None
    if split is not None:
        split_at = moment("--split", split)
    if not files:
        unused = {"profile": profile, "rate": rate, "start": start, "fusion": fusion, "diary": diary}
        unused |= {"columns": columns, "units": units, "time-column": time_column, "timezone": timezone}
        _refuse("is for recordings, and none was given", unused | {"no-mag": no_mag, "join": join})
        content = _from_history(
            config or DEFAULT_CONFIG,
            device=device,
            side=side,
            patient=patient,
            task=task,
            since=since,
            until=until,
            split=split_at,
        )
        _write(out, content)
        return
    _refuse("is for a history, not for recordings", {"patient": patient, "since": since, "until": until})
    if join:
        _refuse("cannot be used with --join", {"diary": diary, "task": task})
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
    )
    if split is not None:  # It is read again, now that the recordings' zone is known.
        split_at = moment("--split", split, options.reading.zone)
    paths = [
        path for file in files for path in recordings_in(file, options.settings().profile, options.reading)
    ]
    with progress_line() as progress:
        content, errors = gather(paths, options, join, progress, split_at)
    for warning in content.warnings:
        warn(warning)
    if len(errors) < len(paths):
        _write(out, content)
    if errors:
        raise InputError("\n".join(errors))


def _from_history(
    config: Path,
    *,
    device: str | None,
    side: str | None,
    patient: str | None,
    task: str | None,
    since: str | None,
    until: str | None,
    split: float | None,
) -> "Content":
    from gateway.processing.config import load_config
    from gateway.results.analysis.options import moment, one_of
    from gateway.results.history.database import read_history
    from gateway.results.history.scope import Scope
    from gateway.results.report.from_history import gather
    from pipelines.limbs import SIDES
    from pipelines.tasks import TASKS

    hub = load_config(config).gateway
    first = None
    if since is not None:
        first = moment("--since", since)
    last = None
    if until is not None:
        last = moment("--until", until)
    if first is not None and last is not None and last <= first:
        raise InputError("--until should be later than --since")
    with read_history(hub.state_dir) as history:
        devices = tuple(name for _, name in history.devices([hub.id]))
        patients = tuple(name for _, name in history.patients([hub.id]))
        chosen = {
            "device": (device, devices),
            "side": (side, SIDES),
            "patient": (patient, patients),
            "task": (task, TASKS),
        }
        names = {
            key: one_of(f"--{key}", value, known)
            for key, (value, known) in chosen.items()
            if value is not None
        }
        content = gather(history, Scope([hub.id], **names, since=first, until=last), split=split)
    if not (content.limbs or content.series):
        warn("the history holds nothing for this choice")
    return content


def _refuse(why: str, flags: dict[str, object]) -> None:
    for flag, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"--{flag} {why}")


def _write(out: Path, content: "Content") -> None:
    from gateway.results.report.render import render

    html = render(content)
    try:
        # A report holds a patient's data, so only its owner may read it.
        with open(out, "w", encoding="utf-8", opener=lambda path, flags: os.open(path, flags, 0o600)) as file:
            file.write(html)
    except OSError as error:
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    print(f"Wrote {out}")
