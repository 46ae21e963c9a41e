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
    if json:
        print(dumps(state, indent=2))
    else:
        print(*_lines(state), sep="\n")
    if state["problems"]:
        raise typer.Exit(1)


def _lines(state: dict[str, Any]) -> Iterator[str]:
    from gateway.results.words import duration

    broker = state["broker"]
    spool = state["spool"]
    if spool["oldest_age_s"]:
        oldest = f", the oldest for {duration(spool['oldest_age_s'])}"
    else:
        oldest = ""
    yield f"Gateway  {state['gateway']}, running for {duration(state['uptime_s'])}"
    yield f"Broker   {broker['url']}, {'connected' if broker['connected'] else 'not connected'}"
    yield f"Backlog  {spool['backlog']} messages waiting{oldest}"
    yield f"Spool    {spool['size_bytes'] / 1e6:.1f} MB"
    for device in state["devices"]:
        age = device["last_sample_age_s"]
        if age is None:
            last = "no sample yet"
        else:
            last = f"{device['samples']} samples, the last {duration(age)} ago"
        faults = f"{device['gaps']} gaps, {device['decode_errors']} decode errors"
        name = f"{device['id']} ({device['profile']} over {device['link']})"
        yield f"Device   {name}: {device['state']}; {last}; {faults}"
    if state["problems"]:
        yield "\nProblems:"
    else:
        yield "\nNo problems."
    yield from ("- " + problem.replace("\n", "\n  ") for problem in state["problems"])
