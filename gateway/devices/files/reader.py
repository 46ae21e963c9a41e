"""The way in for every recording on disk."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.options import NO_OPTIONS, ReadOptions
from gateway.devices.decoders.table.unit_check import WINDOW, UnitCheck
from gateway.devices.files.folder import read_export
from gateway.devices.files.parts import read_parts
from gateway.devices.files.source import Progress
from gateway.devices.profiles import Profile

_MOST_HELD = 10_000


def read_recording(
    path: Path,
    profile: Profile,
    progress: Progress | None = None,
    *,
    check_units: bool = True,
    options: ReadOptions = NO_OPTIONS,
) -> Iterator[Event]:
    """Yield the events of a file, or of a folder with one file for each sensor, in flat memory.

    The file may be gzipped, and EDF is read whatever the profile. `progress` is called with the share
    done, from 0 to 1. Raises InputError, before any event, if no sample can be read.
    """
    if path.is_dir():
        events = read_export(path, profile, progress, options)
    else:
        events = read_parts(path, profile, progress, options)
    if check_units:
        events = _unit_problems_first(_checked(events, profile.rate_hz))
    yield from events
    if progress:
        progress(1.0)


def _checked(events: Iterator[Event], rate_hz: float | None) -> Iterator[Event]:
    check = UnitCheck(rate_hz)
    for event in events:
        yield from check.push(event)
    yield from check.flush()


def _unit_problems_first(events: Iterator[Event]) -> Iterator[Event]:
    """Move what the first samples show of wrong units ahead of them, since it explains what may fail next."""
    held: list[Event] = []
    count = 0
    for event in events:
        held.append(event)
        if isinstance(event, Samples):
            count += len(event)
        if count > WINDOW or len(held) >= _MOST_HELD:
            break
    yield from sorted(held, key=lambda event: not (isinstance(event, Problem) and event.reason == "unit"))
    held.clear()
    yield from events
