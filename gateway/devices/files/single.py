"""Decodes one file, or says why it cannot be. What few files need is imported late, for a quick start."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.header import EXAMPLE
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.files.binary.formats import events_of
from gateway.devices.files.decoding import Decoding, IdleLines
from gateway.devices.files.source import Progress, is_edf, pieces
from gateway.devices.profiles import Profile

# A file with no sample this far in is refused. A card may open with damage; a table opens with its header.
_PATIENCE_BYTES = 8 << 20
_TABLE_PATIENCE_BYTES = 1 << 18
_MOST_EARLY_EVENTS = 10_000
_GUESS_BYTES = 1 << 16
_FOR_TABLES = "--columns, --units and --time-column are for tables"


class NotARecording(InputError):
    """Nothing in the file looks like the profile's data. In a folder, such a file is passed over."""


def read_file(
    path: Path, profile: Profile, progress: Progress | None = None, options: ReadOptions = NO_OPTIONS
) -> Iterator[Event]:
    """Yield a file's events. Nothing is yielded until there is a sample, so a refusal comes alone."""
    if (logged := events_of(path, options.zone, progress)) is not None:
        yield from _without_table_options(logged, options)
        return
    content = pieces(path, profile.text, progress)
    head = next(content)
    assert isinstance(head, bytes)
    if is_edf(head):
        from gateway.devices.files.edf_reader import read_edf

        yield from _without_table_options(read_edf(path, chain([head], content), options.zone), options)
        return
    patience = _PATIENCE_BYTES
    if profile.frame.format == "table":
        patience = _TABLE_PATIENCE_BYTES
    elif options.describes_a_table:
        raise InputError(f"{path}: {_FOR_TABLES}, and the {profile.name} profile gives its own")
    decoding = Decoding(path, head, content, profile, options)
    batches = iter(decoding)
    early: list[Event] = []
    try:
        for events in batches:
            early += events
            if any(isinstance(event, Samples) for event in events):
                break
            if (decoding.size >= patience and not options.sensor) or len(early) >= _MOST_EARLY_EVENTS:
                break
    except IdleLines:
        pass  # What the first lines lack is the better thing to say.
    if not any(isinstance(event, Samples) for event in early):
        raise _refusal(path, profile, head, [event for event in early if isinstance(event, Problem)])
    yield from early
    early.clear()
    yield from chain.from_iterable(batches)


def _without_table_options(events: Iterator[Event], options: ReadOptions) -> Iterator[Event]:
    """A folder may hold tables beside such a file, so their options are no error here."""
    yield next(events)
    if options.describes_a_table:
        yield Problem("assumed", f"{_FOR_TABLES}, and were not used for this file")
    yield from events


def _refusal(path: Path, profile: Profile, head: bytes, problems: list[Problem]) -> InputError:
    from gateway.devices.guess import guess_profile

    binary = profile.text and _is_binary(head[:_GUESS_BYTES])
    header = next((problem for problem in problems if problem.reason == "bad_header"), None)
    if header and not binary:
        return InputError(f"{path}: {header.detail}")
    guess = guess_profile(head[:_GUESS_BYTES])
    if guess and guess != profile.name:
        return NotARecording(
            f"{path}: is not in the {profile.name} format, but looks like {guess}: use --profile {guess}"
        )
    if binary:
        return NotARecording(f"{path}: holds binary data, not the text of a {profile.name} recording")
    if profile.frame.format != "table":
        first = ""
        if problems:
            first = f": {problems[0].detail}"
        return NotARecording(f"{path}: holds no samples in the {profile.name} format{first}")
    if headless := next((problem for problem in problems if problem.reason == "no_header"), None):
        return NotARecording(f"{path}: {headless.detail}; for a device's own format, give --profile")
    if faults := [problem for problem in problems if problem.reason != "assumed"]:
        return InputError(f"{path}: holds no readable samples: {faults[0].detail}")
    return NotARecording(
        f"{path}: holds no samples: a recording is a header such as {EXAMPLE}, then rows; "
        "--columns and --units describe one with other names"
    )


def _is_binary(head: bytes) -> bool:
    """Tell whether more than 2% of the bytes are control characters that text does not have."""
    return sum(head.count(code) for code in (*range(9), *range(14, 26))) > len(head) / 50
