"""`spool`"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.shared import DEFAULT_CONFIG
from gateway.core.errors import InputError

app = typer.Typer(help="Inspect, verify, export or requeue what waits for the broker.", no_args_is_help=True)

ConfigOption = Annotated[
    Path | None, typer.Option("--config", "-c", metavar="FILE", help=f"The configuration ({DEFAULT_CONFIG}).")
]
StateOption = Annotated[
    Path | None, typer.Option("--state-dir", metavar="FOLDER", help="The state folder, in place of --config.")
]


@app.command()
def inspect(
    config: ConfigOption = None,
    state_dir: StateOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show the backlog, what is set aside, and the raw recordings."""
    import json

    from gateway.delivery.spool.report import describe, summarize

    with _state(config, state_dir) as folder:
        summary = summarize(folder)
    if as_json:
        print(json.dumps(summary))
    else:
        print(describe(summary))


@app.command()
def verify(config: ConfigOption = None, state_dir: StateOption = None) -> None:
    """Check every record's checksum. Exits 1 if any is damaged."""
    from gateway.delivery.spool.survey import find_damage

    with _state(config, state_dir) as folder:
        found = list(find_damage(folder))
    for damage in found:
        print(f"{damage.path}: {damage.records} damaged")
    if found:
        print("Only the damaged records are lost; the daemon passes over them. Check the card.")
        raise typer.Exit(1)
    print("The spool is sound.")


@app.command()
def export(
    config: ConfigOption = None,
    state_dir: StateOption = None,
    set_aside: Annotated[bool, typer.Option("--set-aside", help="Export what is set aside instead.")] = False,
) -> None:
    """Print the backlog as JSON, one message a line, oldest first. It stays in the spool."""
    from gateway.delivery.spool.report import export_line
    from gateway.delivery.spool.survey import read_aside, read_backlog

    with _state(config, state_dir) as folder:
        if set_aside:
            lines = (export_line(message, reason) for message, reason in read_aside(folder))
        else:
            lines = (export_line(message, None) for message in read_backlog(folder))
        sys.stdout.writelines(f"{line}\n" for line in lines)


@app.command()
def requeue(config: ConfigOption = None, state_dir: StateOption = None) -> None:
    """Put what is set aside at the end of the backlog. Stop the daemon first."""
    import asyncio

    from gateway.delivery.spool import Spool
    from gateway.delivery.spool.lock import lock_state_dir
    from gateway.delivery.spool.settings import SpoolSettings

    async def move(folder: Path) -> int:
        # No cap: only the daemon gives anything up.
        async with Spool(folder, SpoolSettings(max_mb=1e12, raw_max_mb=1e12)) as spool:
            return await spool.requeue()

    with _state(config, state_dir) as folder, lock_state_dir(folder):
        print(f"Messages requeued: {asyncio.run(move(folder))}")


@contextmanager
def _state(config: Path | None, state_dir: Path | None) -> Iterator[Path]:
    """Find the state folder, and explain a failure to read it."""
    from gateway.delivery.spool.segments import other_versions

    if config and state_dir:
        raise InputError("give --config or --state-dir, not both")
    if state_dir is None:
        from gateway.processing.config import load_config

        state_dir = load_config(config or DEFAULT_CONFIG).gateway.state_dir
    try:
        if not state_dir.is_dir():
            raise InputError(f"{state_dir}: there is no such state folder; has the daemon run yet?")
        for folder in other_versions(state_dir):
            print(f"{folder}: was written by another release, and is passed over", file=sys.stderr)
        yield state_dir
    except PermissionError as error:
        raise InputError(f"{error.filename}: is private to the service's user; use sudo") from None
