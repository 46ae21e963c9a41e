"""Columns that tell the rows of one sensor, or of one person, from those of another."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from gateway.devices.decoders.table.cells import as_number, as_text, is_number, split
from gateway.devices.decoders.table.header import Header
from gateway.devices.decoders.table.names import AXES, is_derived, kind_in_name, words
from gateway.devices.decoders.table.smoothness import read_better_apart
from pipelines.block import Array

MOST_SENSORS = 256
_MOST_INTERLEAVED = 32
_MOST_UNNAMED = 8
"""The most values in a column whose name says nothing."""
_FEW_SENSORS = 4
_FEWEST_SWITCHES = 4
_FEWEST_OVERLAPPING = 20
"""Rows. A few that lie behind the latest time may only be late."""
_MUCH_SMOOTHER = 0.5
_ROUGHER = 1.3
"""Where a value recurs, both compare the step from its own last row with that from the row above."""

_SUFFIX = r"(?:id|name|no|nr|num|number|index|idx|tag|addr|address|mac|type|serial|location|position)"
_IDENTITY = re.compile(
    r"(?:device|dev|node|mac|address|addr|serial|subject|participant|patient|person|user|side)"
    rf"{_SUFFIX}?|(?:sensor|imu|unit|board|glove|watch|hand|finger){_SUFFIX}"
)
"""Names that say so whatever their cells hold."""
_IDENTITY_IF_TEXT = re.compile(r"sensor|imu|hand|wrist|limb|arm|finger|glove|watch|board")
"""With numbers, these may as well be a reading, as of a flex sensor."""
_POSSIBLE_IDENTITY = re.compile(
    r"id|name|type|tag|source|src|channel|ch|site|location|position|placement|unit"
)
_BODY_PARTS = {
    "wrist",
    "forearm",
    "thumb",
    "finger",
    "ankle",
    "foot",
    "thigh",
    "shank",
    "chest",
    "waist",
    "hip",
}
_COUNTS_SAMPLES = re.compile(r"seq|count|sample|packet|frame|index|idx|^[nik]$")


class SensorColumns:
    """Reads from each row which sensor it belongs to."""

    def __init__(self, indices: Sequence[int], delimiter: str | None, rows: Sequence[Sequence[str]]) -> None:
        self._indices = indices
        self._delimiter = delimiter
        self._separator = (delimiter or "").encode() or None
        counts = Counter(map(self.of_cells, rows))
        # A value that comes once may be garbled, and must not be the one that a live link then waits for.
        self.first = [sensor for sensor, count in counts.items() if count > 1] or list(counts)
        """The sensors of the first rows, which therefore run at the same time."""
        self.seen = dict.fromkeys(self.first)
        """The sensors so far, in order, up to one more than `MOST_SENSORS`."""

    @classmethod
    def find(cls, header: Header, rows: Sequence[Sequence[str]]) -> SensorColumns | None:
        """Return the columns that tell sensors apart, by their names or by what they do to the readings."""
        whole = [row for row in rows if len(row) >= len(header.columns)]
        unused = [index for index, column in enumerate(header.columns[: len(header.names)]) if column is None]
        if not whole or not unused:
            return None
        axes = [index for index, column in enumerate(header.columns) if column and column.part in AXES]
        readings = np.array([[as_number(row[index]) for index in axes] for row in whole])
        clock = next((index for index, c in enumerate(header.columns) if c and c.kind == "time"), None)
        times = []
        if clock is not None:
            times = [_sortable(row[clock]) for row in whole]
        indices: list[int] = []
        keys: list[tuple[str, ...]] = [()] * len(whole)
        for index in unused:
            name = re.sub(r"[\[(].*|[\W_]", "", header.names[index])
            cells = [row[index] for row in whole]
            finer = [(*key, cell) for key, cell in zip(keys, cells, strict=True)]
            # A column that only follows the sensor, as its battery level does, may change later on.
            adds_nothing = bool(indices) and len(set(finer)) == len(set(keys))
            if _names_an_identity(name, cells) or (
                not adds_nothing and _interleaves(name, cells, readings, times)
            ):
                indices.append(index)
                keys = finer
        if not indices:
            return None
        return cls(indices, header.delimiter, whole)

    def of_cells(self, cells: Sequence[str]) -> str:
        """Return the sensor of a row."""
        return " ".join(cells[index] for index in self._indices if index < len(cells))

    def of_line(self, line: bytes) -> str:
        """Return the sensor of a row that has not been split."""
        if b'"' in line or not line.isascii() or self._separator is None:
            return self.of_cells(split(as_text(line.rstrip(b"\n")), self._delimiter))
        cells = line.split(self._separator, self._indices[-1] + 1)
        return b" ".join(cells[index].strip() for index in self._indices if index < len(cells)).decode()

    def default(self) -> str:
        """Return the sensor to read when none was chosen: an accelerometer, or else the first."""
        raw = [sensor for sensor in self.first if not is_derived(sensor)] or self.first
        return next((sensor for sensor in raw if kind_in_name(sensor) == "acc"), raw[0])

    def saw(self, sensors: Sequence[str]) -> None:
        """Note the sensors of rows that were read."""
        for sensor in dict.fromkeys(sensors):
            if len(self.seen) <= MOST_SENSORS:
                self.seen[sensor] = None


def _names_an_identity(name: str, cells: Sequence[str]) -> bool:
    values = set(cells)
    if len(values) > _MOST_INTERLEAVED or (len(values) == len(cells) > 1) or values == {""}:
        return False
    if _has_fractions(values):
        return False
    if _IDENTITY.fullmatch(name):
        return True
    if _POSSIBLE_IDENTITY.fullmatch(name) and all(_BODY_PARTS.intersection(words(value)) for value in values):
        return True
    return _IDENTITY_IF_TEXT.fullmatch(name) is not None and not any(map(is_number, values))


def _interleaves(
    name: str, cells: Sequence[str], readings: Array, times: Sequence[tuple[float, str]]
) -> bool:
    """Tell whether a few values take turns, and the rows of each make a signal of their own."""
    count = len(set(cells))
    switches = sum(before != after for before, after in pairwise(cells))
    if not 1 < count <= _MOST_INTERLEAVED or _has_fractions(set(cells)):
        return False
    counts_samples = _COUNTS_SAMPLES.search(name) is not None
    if switches < max(_FEWEST_SWITCHES, 2 * count - 1):
        likely = _POSSIBLE_IDENTITY.fullmatch(name) or _IDENTITY_IF_TEXT.fullmatch(name)
        recurs = switches >= count and not counts_samples
        return bool(likely or recurs) and _overlap_in_time(cells, times)
    if count <= _FEW_SENSORS and _are_separate_signals(cells, readings):
        return True
    if counts_samples:
        return False
    if sum(kind_in_name(value) is not None for value in set(cells)) > 1:
        return True
    rows, own_last = _recurrences(cells)
    # Each sensor's clock rises, while from row to row it keeps stepping back: they have a clock each.
    if times and count <= _FEW_SENSORS:
        behind_others = sum(times[row] < times[row - 1] for row in rows)
        ahead_of_own = all(times[row] > times[last] for row, last in zip(rows, own_last, strict=True))
        if ahead_of_own and behind_others * count >= len(rows) - count > 0:
            return True
    step_from_above = _rms(readings[rows] - readings[[row - 1 for row in rows]])
    step_from_own = _rms(readings[rows] - readings[own_last])
    in_turn = all(before == after for before, after in zip(cells, cells[count:], strict=False))
    numeric = all(map(is_number, cells))
    # A sample's place in its packet also takes turns, but then each row continues the one before.
    if numeric and count > _FEW_SENSORS and step_from_above < _spread(readings):
        return False
    # Two sensors that lie side by side read alike, so a likely name needs less of the readings.
    if _POSSIBLE_IDENTITY.fullmatch(name) or (_IDENTITY_IF_TEXT.fullmatch(name) and in_turn):
        return step_from_own <= _ROUGHER * step_from_above
    if numeric and not in_turn and count > 2:  # It may be a coarse reading, which follows the others.
        return False
    return count <= _MOST_UNNAMED and step_from_own < _MUCH_SMOOTHER * step_from_above


def _overlap_in_time(cells: Sequence[str], times: Sequence[tuple[float, str]]) -> bool:
    """Tell whether each value's times rise, while those of a later value begin well back among them."""
    if not times:
        return False
    latest: dict[str, tuple[float, str]] = {}
    behind = 0
    for cell, time in zip(cells, times, strict=True):
        if cell in latest and time <= latest[cell]:
            return False
        latest[cell] = time
        if time < max(latest.values()):
            behind += 1
    return behind >= _FEWEST_OVERLAPPING


def _are_separate_signals(cells: Sequence[str], readings: Array) -> bool:
    """Whatever its name, a column tells sensors apart if the rows of each value make a simpler signal."""
    if not readings.size:
        return False
    owners = np.array(cells)
    return read_better_apart(readings, [readings[owners == value] for value in set(cells)])


def _has_fractions(values: set[str]) -> bool:
    return any(as_number(value) % 1 for value in values if is_number(value))


def _spread(readings: Array) -> float:
    """Return the root mean square of the readings about each axis's mean."""
    whole = readings[np.isfinite(readings).all(axis=1)]
    if not whole.size:
        return 0.0
    return float(np.sqrt(whole.var(axis=0).mean()))


def _sortable(cell: str) -> tuple[float, str]:
    """Return a key by which numbers, and stamps of one width, sort as their times do."""
    if is_number(cell):
        return as_number(cell), ""
    return 0.0, cell


def _recurrences(cells: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return the rows in which a value comes back after another, and for each that value's last row."""
    latest: dict[str, int] = {}
    rows = []
    own_last = []
    for row, value in enumerate(cells):
        if latest.get(value, row - 1) != row - 1:
            rows.append(row)
            own_last.append(latest[value])
        latest[value] = row
    return rows, own_last


def _rms(steps: Array) -> float:
    steps = steps[np.isfinite(steps)]
    if not len(steps):
        return 0.0
    return float(np.sqrt(np.mean(steps**2)))
