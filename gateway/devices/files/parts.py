"""Reads one recording from a file, in a pass for each sensor that has rows or times of its own."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.table.names import kind_in_name
from gateway.devices.decoders.table.options import ReadOptions
from gateway.devices.files import rates
from gateway.devices.files.merge import Track, merged
from gateway.devices.files.sensors import recordings_of, site_in
from gateway.devices.files.single import read_file
from gateway.devices.files.source import Progress
from gateway.devices.files.survey import Survey, survey_of
from gateway.devices.profiles import Profile
from pipelines.block import kind_of

_ALTERNATES = Problem(
    "other_sensor",
    "the rows read as if two sensors take turns, or more, so tremor is not measured: "
    "add a column such as sensor_id that tells them apart",
)


def read_parts(
    path: Path, profile: Profile, progress: Progress | None, options: ReadOptions
) -> Iterator[Event]:
    """Yield the events of the recording that the options choose, or else of the file's first."""
    survey = survey_of(path, profile, options)
    others = 0
    if survey.sensors and not options.sensor:
        sensors = recordings_of(survey)
        options = replace(options, sensor=sensors[0].value)
        others = len(sensors) - 1
    if len(options.sensor) > 1:
        events = merged(_by_sensor(path, profile, progress, options))
    elif survey.own_clocks or survey.holds:
        events = merged(_by_signal(path, profile, progress, options, survey))
    else:
        events = read_file(path, profile, progress, options)
    if survey.alternates:
        events = map(_in_doubt, events)
    yield next(events)  # A refusal comes alone.
    if others:
        detail = f"a column tells {others + 1} sensors apart, and only the first is read: `analyze` reads all"
        yield Problem("other_sensor", detail)
    if survey.alternates:
        yield _ALTERNATES
    yield from events


def _in_doubt(event: Event) -> Event:
    """The rate of a mixture's rows is that of no sensor, so nothing that rests on it can be measured."""
    if isinstance(event, Samples):
        return replace(event, doubtful=np.ones(len(event), dtype=bool))
    return event


def _by_sensor(path: Path, profile: Profile, progress: Progress | None, options: ReadOptions) -> list[Track]:
    tracks = []
    taken: set[str] = set()
    # Of two sensors with the same signal, the calibrated one is used.
    for value in sorted(options.sensor, key=lambda value: "uncalibrated" in value.lower()):
        signals, events = _peek(read_file(path, profile, progress, replace(options, sensor=(value,))))
        kind = kind_in_name(value)
        site = site_in(value)
        names = {}
        for signal in signals:
            name = signal
            if site is not None:
                name = f"{site}.{kind_of(signal)}"
            if kind in (None, kind_of(signal)) and name not in taken:
                names[signal] = name
        if names:
            tracks.append(Track(path, events, names))
            taken |= set(names.values())
            progress = None
    return tracks


def _by_signal(
    path: Path, profile: Profile, progress: Progress | None, options: ReadOptions, survey: Survey
) -> list[Track]:
    tracks: list[Track] = []
    for signal in survey.own_clocks or survey.signals:
        events = read_file(path, profile, progress, replace(options, signal=signal))
        if tracks:  # Every pass meets the same problems.
            events = (event for event in events if not isinstance(event, Problem))
        signals, events = _peek(rates.readings(events, signal, survey.holds.get(signal, 1)))
        if signals:
            tracks.append(Track(path, events, {signal: signal}))
            progress = None
    return tracks


def _peek(events: Iterator[Event]) -> tuple[list[str], Iterator[Event]]:
    """Return the signals of the first samples, and all the events."""
    early = []
    for event in events:
        early.append(event)
        if isinstance(event, Samples):
            return list(event.signals), chain(early, events)
    return [], iter(early)
