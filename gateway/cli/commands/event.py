"""`event`"""

import json
from datetime import date, datetime, timedelta
from typing import Annotated, Any

from typer import Argument, Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile
from gateway.core.clock import parse_rfc3339, rfc3339
from gateway.core.errors import InputError


def command(
    what: Annotated[
        str | None,
        Argument(metavar="[dose|on|off|dyskinesia|note]", help="Leave it out to list the last 24 hours."),
    ] = None,
    words: Annotated[
        list[str] | None, Argument(metavar="[TEXT]", help="A note's text, or what the dose was.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    text: Annotated[str | None, Option(help="The same as TEXT.")] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="When it happened: 08:30, or 2026-03-01T08:30.")
    ] = None,
    minutes_ago: Annotated[float | None, Option(min=0, metavar="N", help="How long ago it happened.")] = None,
    patient: Annotated[str | None, Option(help="Which wearer, if the hub has several.")] = None,
    undo: Annotated[str | None, Option(metavar="ID|last", help="Take an event back.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print each event message, one a line.")] = False,
) -> None:
    """Log a dose, a state or a note on the running hub."""
    from gateway.cli.client import ask, escaped
    from gateway.core.messages import EVENT_NAMES
    from gateway.core.settings import suggest
    from gateway.processing.config import load_config

    if what is not None and what not in EVENT_NAMES:
        raise InputError(f"{what!r} is not an event; {suggest(what, EVENT_NAMES)}")
    if what is not None and undo is not None:
        raise InputError("give an event or --undo, not both")
    if what is None and (text, at, minutes_ago) != (None, None, None):
        raise InputError(f"say what happened: {', '.join(EVENT_NAMES)}")
    if words and text is not None:
        raise InputError("give TEXT or --text, not both")
    if at is not None and minutes_ago is not None:
        raise InputError("give --at or --minutes-ago, not both")
    http = load_config(config).http
    listing = "/api/events?patient=" + escaped(patient, "--patient")

    if what is not None:
        request = {
            "event": what,
            "text": text or " ".join(words or ()),
            "start": at and _start(at),
            "minutes_ago": minutes_ago,
            "patient": patient,
        }
        _show(ask(http, "/api/events", request), "Logged: ", as_json)
    elif undo is not None:
        if undo == "last":
            undo = _last_logged(ask(http, listing)["events"])
        _show(ask(http, f"/api/events/{escaped(undo, '--undo')}/undo", {}), "Taken back: ", as_json)
    else:
        yesterday = datetime.now() - timedelta(days=1)
        _list(ask(http, f"{listing}&from={yesterday.timestamp()}"), as_json)


def _start(text: str) -> str:
    """Read `--at`. A time with no date is the last time that the clock showed it."""
    from gateway.core.times import read_time

    try:
        written = read_time(text)
        if written.day is not None and written.seconds is None:
            raise ValueError("has no time of day")
        if written.day is not None:
            return rfc3339(written.unix(None))
        unix = written._replace(day=date.today()).unix(None)
        if unix > datetime.now().timestamp():
            unix = written._replace(day=date.today() - timedelta(days=1)).unix(None)
        return rfc3339(unix)
    except (ValueError, OverflowError):
        raise InputError(f"--at: {text!r} is not a time such as 08:30 or 2026-03-01T08:30") from None


def _last_logged(events: list[dict[str, Any]]) -> str:
    if not events:
        raise InputError("there is no event to take back")
    return str(max(events, key=lambda event: event["logged"])["id"])


def _list(answer: dict[str, Any], as_json: bool) -> None:
    for event in answer["events"]:
        _show(event, "", as_json)
    if as_json:
        return
    if not answer["events"]:
        print("Nothing was logged for the last 24 hours.")
    if answer["next_dose"] is not None:
        print(f"The next scheduled dose is at {_local(answer['next_dose'])}.")


def _show(event: dict[str, Any], prefix: str, as_json: bool) -> None:
    if as_json:
        print(json.dumps(event))
        return
    line = f"{prefix}{event['event']} at {_local(event['start'])}"
    if event["text"]:
        line += f", {event['text']!r}"
    print(f"{line} (id {event['undoes'] or event['id']})")


def _local(stamp: str) -> str:
    return f"{parse_rfc3339(stamp).astimezone():%Y-%m-%d %H:%M}"
