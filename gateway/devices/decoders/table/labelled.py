"""Lines that label each value: `name:value` pairs and JSON objects."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator

from gateway.core.units import is_unit
from gateway.devices.decoders.table.cells import is_number
from gateway.devices.decoders.table.names import AXES, MOTION, kind_in_name, read_name

UNREADABLE = "?"
"""Stands for a value that is damaged, so that its row is reported like any other bad one."""

_OWN_COLONS = re.compile(r"(?<![A-SU-Za-z_\d])[\dA-Fa-f]{1,2}(?::[\dA-Fa-f]{2}){2,}(?::\d{3})?")
"""A time of day or a Bluetooth address, whose colons part no name from a value."""
_HIDDEN_COLON = "\x01"
_TOKEN = re.compile(r"[^\s,;|]+")
_NUMBER_AND_UNIT = re.compile(r"([-+]?\d[\d.]*)([^\d.].*)")
_ENDS_IN_AXIS = re.compile(r"(.+?)[ _]?[xyzXYZ]")
_HANDS = {"left": "left hand", "right": "right hand"}
_DEEPEST_JSON = 4


def read_labelled(text: str) -> dict[str, str]:
    """Return a line's values by name, with any unit in brackets after the name. Empty for any other line."""
    line = text.strip(" \t,>")
    if line.startswith("{"):
        return _from_json(line)
    line = _OWN_COLONS.sub(lambda found: found[0].replace(":", _HIDDEN_COLON), line)
    segments = [_TOKEN.findall(segment) for segment in re.split(r"[:=]", line)]
    if len(segments) < 2 or not segments[0]:
        return {}
    values = _Values()
    name = segments[0]
    if len(name) > 1 and (is_number(name[0]) or _HIDDEN_COLON in name[0]):
        values.add("time", name[:1], "")
        name = name[1:]
    for place, tokens in enumerate(segments[1:], start=2):
        is_last = place == len(segments)
        own, unit, following = _parts(tokens, is_last)
        values.add(" ".join(name), own, unit)
        name = following
    return values.by_name()


def _parts(tokens: list[str], is_last: bool) -> tuple[list[str], str, list[str]]:
    """Part what lies between two colons into a name's values, their unit, and the next name."""
    spare = len(tokens)
    if not is_last:
        spare -= 1
    if spare < 1:
        return [], "", tokens
    count = 1
    while count < spare and (is_number(tokens[count].strip("()[]")) or _HIDDEN_COLON in tokens[count]):
        count += 1
    own = [token.strip("()[]") for token in tokens[:count]]
    if count < spare and _is_unit(tokens[count].strip("()[]")):
        return own, tokens[count].strip("()[]"), tokens[count + 1 :]
    joined = _NUMBER_AND_UNIT.fullmatch(own[-1])
    if joined and _is_unit(joined[2]):
        return [*own[:-1], joined[1]], joined[2], tokens[count:]
    return own, "", tokens[count:]


def _is_unit(text: str) -> bool:
    return any(is_unit(kind, text) for kind in ("time", *MOTION))


class _Values:
    """The values of one line. As in `Accel X: 1, Y: 2, Z: 3 g`, axes share a sensor's name and its unit."""

    def __init__(self) -> None:
        self._entries: list[tuple[str, str, str]] = []
        """Each value's name, its sensor or else its name again, and its text."""
        self._units: dict[str, str] = {}
        self._sensor = ""
        self._site = ""
        """As in `left: ax=1 ay=2 az=3`, or in `IMU2 ax=1 ay=2 az=3`."""

    def add(self, name: str, texts: list[str], unit: str) -> None:
        if not texts:  # A heading, as in `Gyro: x=1 y=2 z=3`.
            self._sensor = name
            if not kind_in_name(name):
                self._site = name
            return
        lead, _, last = name.rpartition(" ")
        if lead and _names_an_axis(last) and not kind_in_name(lead):
            self._site = lead
            name = last
        if self._site and _names_an_axis(name):
            name = f"{_HANDS.get(self._site.lower(), self._site)} {name}"
        group = name
        if len(texts) == len(AXES):
            self._entries += [
                (_with_axis(name, axis), name, text) for axis, text in zip(AXES, texts, strict=True)
            ]
        else:
            if name.lower() in AXES:
                group = self._sensor
                name = _with_axis(group, name)
            elif found := _ENDS_IN_AXIS.fullmatch(name):
                self._sensor = found[1]
                group = self._sensor
            self._entries.append((name, group, _one_value(texts)))
        if unit:
            self._units[group] = unit

    def by_name(self) -> dict[str, str]:
        found = {}
        for name, group, text in self._entries:
            if group in self._units:
                name = f"{name} [{self._units[group]}]"
            found[name] = text.replace(_HIDDEN_COLON, ":")
        return found


def _names_an_axis(name: str) -> bool:
    column = read_name(name)
    return column is not None and column.kind in MOTION and not column.site


def _one_value(texts: list[str]) -> str:
    if len(texts) == 1 or _HIDDEN_COLON in texts[-1]:  # A date and its time of day are one value.
        return " ".join(texts)
    return UNREADABLE


def _with_axis(sensor: str, axis: str) -> str:
    """Put an axis after a sensor's name, and ahead of any unit in brackets."""
    name, bracket, unit = re.sub(r"\s*[\[(]", "[", sensor).replace(")", "]").partition("[")
    return f"{name} {axis} {bracket}{unit}".strip()


def _from_json(line: str) -> dict[str, str]:
    try:
        # Numbers stay text, so that no digit of a stamp in nanoseconds is lost.
        document = json.loads(line, parse_float=str, parse_int=str, parse_constant=str)
    except (ValueError, RecursionError):
        return {}
    return dict(_flattened("", document, _DEEPEST_JSON))


def _flattened(name: str, value: object, depth: int) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield name, value
    elif value is None:
        yield name, ""
    elif isinstance(value, dict) and depth:
        for key, inner in value.items():
            yield from _flattened(f"{name} {key}".strip(), inner, depth - 1)
    elif isinstance(value, list) and len(value) == len(AXES) and depth:
        for axis, inner in zip(AXES, value, strict=True):
            yield from _flattened(_with_axis(name, axis), inner, 0)
