"""A first look at a table, to learn whether it must be read in several passes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.numbers import MISPLACED_MINUS
from gateway.devices.decoders.table.options import ReadOptions
from gateway.devices.decoders.table.plan import Plan
from gateway.devices.decoders.table.sensor_column import MOST_SENSORS
from gateway.devices.files import rates
from gateway.devices.files.binary.formats import events_of
from gateway.devices.files.decoding import Decoding, IdleLines
from gateway.devices.files.mixture import takes_turns
from gateway.devices.files.source import is_edf, pieces
from gateway.devices.profiles import Profile
from pipelines.block import kind_of

_ROWS = 100
_MOST_BYTES = 1 << 18
_MOST_MISPLACED = 10
"""More of the first lines than this with a minus sign out of place are a number format and not damage."""


@dataclass(frozen=True)
class Survey:
    """What a table holds beyond one run of whole samples. Any other file has an empty survey."""

    sensors: tuple[str, ...] = ()
    """The values of the columns that tell sensors apart, through the whole file."""
    interleaved: tuple[str, ...] = ()
    """Those of them that take turns from the start."""
    signals: tuple[str, ...] = ()
    timed: bool = False
    own_clocks: tuple[str, ...] = ()
    """The signals, where each has a time column of its own."""
    holds: dict[str, int] = field(default_factory=dict)
    """Where sensors share rows but not a rate: see `rates.holds_in`."""
    alternates: bool = False
    """Whether the rows seem to come from several sensors in turn, though no column says so."""


_latest: dict[object, Survey] = {}
"""The last file's survey, which each of its recordings asks for again."""


def survey_of(path: Path, profile: Profile, options: ReadOptions) -> Survey:
    """Look at a file. Only one with a column that tells sensors apart is read to its end."""
    if profile.frame.format != "table" or not path.is_file():  # A pipe can be read only once.
        return Survey()
    options = replace(options, sensor=(), signal=None)
    status = path.stat()
    key = (path, status.st_size, status.st_mtime_ns, repr(options))
    found = _latest.get(key)
    if found is None:
        found = _survey(path, profile, options)
        _latest.clear()
        _latest[key] = found
    return found


def _survey(path: Path, profile: Profile, options: ReadOptions) -> Survey:
    if events_of(path, options.zone, None) is not None:
        return Survey()
    content = pieces(path, text=True)
    head = next(content)
    if not isinstance(head, bytes) or is_edf(head):
        return Survey()
    decoding = Decoding(path, head, content, profile, options)
    assert decoding.table is not None
    first: list[Samples] = []
    misplaced: list[Problem] = []
    plan: Plan | None = None
    sensors: dict[str, None] = {}
    try:
        for events in decoding:
            plan = plan or decoding.table.plan
            if decoding.table.plan and decoding.table.plan.sensors:
                sensors |= decoding.table.plan.sensors.seen
            if len(sensors) > MOST_SENSORS:
                raise InputError(
                    f"{path}: a column tells more than {MOST_SENSORS} sensors apart: split the file, "
                    "or skip that column with --columns"
                )
            if sum(map(len, first)) < _ROWS:
                misplaced += _misplaced_minus_signs(events)
                first += [event for event in events if isinstance(event, Samples)]
            if not sensors and (sum(map(len, first)) >= _ROWS or decoding.size >= _MOST_BYTES):
                break
    except IdleLines:
        pass  # Reading the samples meets the same lines, and says so.
    if len(misplaced) > _MOST_MISPLACED:
        # The rows that could be read are the upper half of each wave, so every figure would be wrong.
        raise InputError(f"{path}: {misplaced[0].detail}: save the file with a plain number format")
    if plan is None or not first:
        return Survey()
    return _concluded(plan, first, tuple(sensors))


def _misplaced_minus_signs(events: list[Event]) -> list[Problem]:
    problems = (event for event in events[: 2 * _ROWS] if isinstance(event, Problem))
    return [problem for problem in problems if problem.detail.endswith(MISPLACED_MINUS)]


def _concluded(plan: Plan, first: list[Samples], sensors: tuple[str, ...]) -> Survey:
    timed = first[0].clock is not None
    alike = [
        s for s in first if s.signals.keys() == first[0].signals.keys() and (s.clock is not None) == timed
    ]
    signals = {
        name: np.concatenate([s.signals[name] for s in alike])[: 10 * _ROWS] for name in alike[0].signals
    }
    holds = None
    clock = None
    if timed:
        clock = np.concatenate([s.clock for s in alike if s.clock is not None])[: 10 * _ROWS]
        # In the recording format a row is a sample, so a reading that comes twice was read twice.
        own_format = all(f"{name}_x" in " ".join(plan.header.names) for name in signals)
        holds = rates.holds_in(signals, repeats=not own_format)
    accelerations = [values for name, values in signals.items() if kind_of(name) == "acc"]
    interleaved: tuple[str, ...] = ()
    if plan.sensors is not None:
        interleaved = tuple(plan.sensors.first)
    return Survey(
        sensors=sensors,
        interleaved=interleaved,
        signals=tuple(signals),
        timed=timed,
        own_clocks=plan.own_clocks,
        holds=holds or {},
        alternates=any(takes_turns(acc, clock) for acc in accelerations),
    )
