"""`status`"""

import sys
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    json: Annotated[bool, typer.Option("--json", help="Print the state as JSON.")] = False,
) -> None:
    """Show devices, broker and backlog, and what to do about each problem. Exits 1 if there is one."""
    from json import dumps

    from gateway.cli.client import NotRunningError, ask
    from gateway.processing.config import load_config

    try:
        state = ask(load_config(config).http, "/status")
    except NotRunningError as error:
        print(error, file=sys.stderr)
        raise typer.Exit(1) from None
    print(dumps(state, indent=2) if json else "\n".join(_lines(state)))
    raise typer.Exit(bool(state["problems"]))


def _lines(state: dict[str, Any]) -> Iterator[str]:
    broker, spool = state["broker"], state["spool"]
    oldest = f", the oldest for {_span(spool['oldest_age_s'])}" if spool["oldest_age_s"] else ""
    yield f"Gateway  {state['gateway']}, running for {_span(state['uptime_s'])}"
    yield f"Broker   {broker['url']}, {'connected' if broker['connected'] else 'not connected'}"
    yield f"Backlog  {spool['backlog']} messages waiting{oldest}"
    yield f"Spool    {spool['size_bytes'] / 1e6:.1f} MB"
    for device in state["devices"]:
        age = device["last_sample_age_s"]
        last = "no sample yet" if age is None else f"{device['samples']} samples, the last {_span(age)} ago"
        faults = f"{device['gaps']} gaps, {device['decode_errors']} decode errors"
        name = f"{device['id']} ({device['profile']} over {device['link']})"
        yield f"Device   {name}: {device['state']}; {last}; {faults}"
    yield "\nProblems:" if state["problems"] else "\nNo problems."
    yield from ("- " + problem.replace("\n", "\n  ") for problem in state["problems"])


def _span(seconds: float) -> str:
    unit, size = next(
        ((u, s) for u, s in (("d", 86400), ("h", 3600), ("min", 60)) if seconds >= 2 * s), ("s", 1)
    )
    return f"{seconds / size:.0f} {unit}"
