"""Decides, from a table's opening, how all of its rows are read."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gateway.devices.decoders.events import Event, Problem, Stated
from gateway.devices.decoders.table import describe
from gateway.devices.decoders.table.header import Header, HeaderError, group_signals
from gateway.devices.decoders.table.layout import Layout
from gateway.devices.decoders.table.makers import facts_of
from gateway.devices.decoders.table.opening import Opening
from gateway.devices.decoders.table.options import ReadOptions
from gateway.devices.decoders.table.sensor_column import SensorColumns
from gateway.devices.decoders.table.statements import FORMAT_VERSION
from gateway.devices.decoders.table.timing import Clocks


@dataclass(frozen=True)
class Plan:
    """How to read one table."""

    header: Header
    layout: Layout
    events: list[Event]
    """What to say ahead of its samples."""
    sensors: SensorColumns | None
    sensor: str
    """Where a column tells sensors apart, the one whose rows are read."""
    own_clocks: tuple[str, ...]
    """The signals, where each has a time column of its own. One of them is read."""


def plan_for(opening: Opening, options: ReadOptions) -> Plan | None:
    """Return the plan, or None if nothing names the columns.

    Raises HeaderError if the table cannot be read, and ValueError if only its first rows cannot.
    """
    if opening.statements.version > FORMAT_VERSION:
        raise HeaderError("it is from a later version of glove-gateway: upgrade to read it")
    facts = facts_of(opening)
    header = describe.named(opening, facts, options)
    if header is None:
        return None
    sensors = SensorColumns.find(header, opening.rows)
    sensor = ""
    begins_later = False
    if sensors is not None:
        sensor = next(iter(options.sensor), sensors.default())
        own_rows = [row for row in opening.rows if sensors.of_cells(row) == sensor]
        begins_later = not own_rows
        opening = replace(opening, rows=own_rows or opening.rows)
    header = describe.with_kinds(header, opening.file_name, sensor, options.units)
    header = describe.with_units(header, facts, options)
    signals, left_out = group_signals(header)

    clocks = Clocks(header, opening, facts, options)
    own_clocks = clocks.of_each(signals)
    clock = None
    if own_clocks:
        chosen = options.signal or next(iter(signals))
        clock = own_clocks.get(chosen)
        if options.signal is None:
            left_out += [f"{name} has times of its own" for name in signals if own_clocks[name] != clock]
        signals = {name: cells for name, cells in signals.items() if own_clocks[name] == clock} or signals
    timing = clocks.timing(clock)

    statements = opening.statements
    start = statements.start or timing.start
    if begins_later:  # The start is that of another sensor's rows.
        start = None
    stated = Stated(
        rate_hz=statements.rate_hz or facts.rate_hz,
        start=start,
        ranges={**facts.ranges, **statements.ranges},
        zone=timing.zone,
    )
    events: list[Event] = []
    if stated != Stated():
        events.append(stated)
    events += [Problem("bad_column", f"left out: {reason}") for reason in left_out]
    if facts.note and not options.columns:
        events.append(Problem("assumed", facts.note))
    events += [Problem("assumed", note) for note in timing.notes]
    return Plan(
        header=header,
        layout=Layout(header, signals, timing, facts, opening.trailing),
        events=events,
        sensors=sensors,
        sensor=sensor,
        own_clocks=tuple(own_clocks),
    )
