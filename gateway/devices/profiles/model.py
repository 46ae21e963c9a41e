"""A whole profile, and its `[sensors]` and `[clock]` tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gateway.core.settings import Settings, fault, refuse, suggest
from gateway.core.units import choices, to_si
from gateway.devices.profiles.fields import KINDS, VECTORS
from gateway.devices.profiles.frame import Frame
from pipelines.block import kind_of

Axis = Literal["x", "y", "z", "-x", "-y", "-z"]


def _per_axis(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return (value, value, value)
    if len(value) != 3:
        raise ValueError("should be one number, or three for x, y and z")
    return value


def _not_zero(values: tuple[float, ...]) -> tuple[float, ...]:
    if 0 in values:
        raise ValueError("should not be 0")
    return values


def _each_axis_once(axes: tuple[Axis, ...]) -> tuple[Axis, ...]:
    if sorted(axis[-1] for axis in axes) != ["x", "y", "z"]:
        raise ValueError('should name each axis once, such as ["y", "x", "-z"]')
    return axes


def _amount_and_unit(text: Any) -> tuple[float, str]:
    match = re.fullmatch(r"\s*(?:±|\+/?-)?\s*(\d+(?:\.\d+)?)\s*([^\d\s.,].*)", str(text))
    if not match or not 0 < float(match[1]) < math.inf:
        raise ValueError('should be a number above 0 with its unit, such as "4 g" or "250 deg/s"')
    return float(match[1]), match[2]


def _false_as_none(value: Any) -> Any:
    """TOML has no null, so `false` is how a profile switches off a setting that it inherits."""
    if value is False:
        return None
    return value


def _time_unit(unit: str) -> str:
    to_si("time", unit)
    return unit


PerAxis = Annotated[tuple[float, ...], BeforeValidator(_per_axis)]


class Sensor(Settings):
    """A reading is `(value - offset) / counts_per_unit`, in `unit`. Then its axes are put in order."""

    unit: str | None = None
    counts_per_unit: Annotated[PerAxis, AfterValidator(_not_zero)] = (1.0, 1.0, 1.0)
    offset: PerAxis = (0.0, 0.0, 0.0)
    axes: Annotated[tuple[Axis, ...], AfterValidator(_each_axis_once)] = ("x", "y", "z")
    range: Annotated[tuple[float, str], BeforeValidator(_amount_and_unit)] | None = None
    """It has a unit of its own, so that it stays true when a profile that extends this one changes `unit`."""
    upright: Annotated[Axis | None, BeforeValidator(_false_as_none)] = None


class Clock(Settings):
    """What the `time` or `counter` field counts."""

    unit: Annotated[str, AfterValidator(_time_unit)] | None = None
    wrap: float | None = Field(default=None, ge=4)

    @property
    def ticks_per_s(self) -> float:
        """How many of `unit` make a second. Dividing by it keeps whole seconds whole."""
        # Rounding to 15 digits removes the error of the division, so that "ns" gives exactly 1e9.
        return float(f"{1 / to_si('time', self.unit or 's'):.15g}")


class Profile(Settings):
    """All that the gateway knows of a kind of device."""

    name: str = "custom"
    description: str = ""
    rate_hz: float | None = Field(default=None, ge=1, le=10_000)
    baud: int = Field(default=115_200, gt=0)
    ble: Literal["nordic", "rn4871", "hm10", "witmotion"] | None = None
    pipeline: list[str | dict[str, Any]] = Field(default=["hampel", "madgwick", "remove_gravity", "envelope"])
    frame: Frame
    clock: Clock = Field(default_factory=Clock)
    sensors: dict[str, Sensor] = Field(default_factory=dict)

    @property
    def signals(self) -> tuple[str, ...]:
        """The signals of each sample. Empty where the stream describes itself."""
        return tuple(dict.fromkeys(c.name for c in self.frame.sample_columns if c.is_reading))

    @property
    def ranges(self) -> dict[str, float]:
        """Full scale by kind (`gyr`) or signal (`hand.gyr`), in a `Block`'s units."""
        return {
            name: sensor.range[0] * to_si(_kind(name), sensor.range[1])
            for name, sensor in self.sensors.items()
            if sensor.range
        }

    @property
    def text(self) -> bool:
        """Whether its recordings are text, which an editor may have saved in another encoding."""
        return self.frame.format not in ("binary", "packet")

    def is_upload(self, radio: bool) -> bool:
        """Tell whether samples come long after they were taken, so that arrival says nothing of their time.

        `radio` is true on an XBee link in any mode, transparent mode included.
        """
        return radio and self.frame.format == "upda"

    def sensor(self, signal: str) -> Sensor:
        """Return the settings of a signal's kind, with the signal's own laid over them."""
        common = self.sensors.get(kind_of(signal), Sensor())
        own = self.sensors.get(signal, Sensor())
        return common.model_copy(update={key: getattr(own, key) for key in own.model_fields_set})

    @field_validator("rate_hz", "baud", mode="before")
    @classmethod
    def _refuse_boolean(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("should be a number")
        return value

    @field_validator("sensors", mode="before")
    @classmethod
    def _signals_in_quotes(cls, tables: Any) -> Any:
        if not isinstance(tables, dict):
            return tables
        # Without quotes, TOML reads [sensors.hand.acc] as a table `acc` inside a table `hand`.
        for site, table in tables.items():
            for kind in KINDS:
                if isinstance(table, dict) and kind in table:
                    raise ValueError(f'a signal goes in quotes: write [sensors."{site}.{kind}"]')
        return tables

    @field_validator("sensors")
    @classmethod
    def _check_sensors(cls, sensors: dict[str, Sensor]) -> dict[str, Sensor]:
        refuse([fault(*mistake) for item in sensors.items() for mistake in _wrong_in_sensor(*item)])
        return sensors

    @model_validator(mode="after")
    def _check(self) -> Self:
        refuse([fault(*mistake) for mistake in (*self._wrong_sensors(), *self._wrong_timing())])
        return self

    def _wrong_sensors(self) -> Iterator[tuple[tuple[str, ...], str]]:
        signals = self.signals
        for kind in VECTORS:
            if any(kind_of(signal) == kind and not self.sensor(signal).unit for signal in signals):
                yield ("sensors", kind, "unit"), f"this key is required: one of {choices(kind)}"
        for name, sensor in self.sensors.items():
            if not signals:
                for key in sorted(sensor.model_fields_set - {"range"}):
                    yield ("sensors", name, key), "has no meaning here: this stream states its own units"
            elif "." in name and name not in signals:
                yield ("sensors", name), f"the frame has no such signal; {suggest(name, signals)}"

    def _wrong_timing(self) -> Iterator[tuple[tuple[str, ...], str]]:
        names = {column.name for column in self.frame.columns}
        if "time" in names and not self.clock.unit:
            yield ("clock", "unit"), f"this key is required with a 'time' field: one of {choices('time')}"
        if names and not self.rate_hz and ("time" not in names or "sensor" in names):
            yield ("rate_hz",), "this key is required: how many samples does the device take in a second?"


def _kind(name: str) -> str:
    return name.rpartition(".")[2]


def _wrong_in_sensor(name: str, sensor: Sensor) -> Iterator[tuple[tuple[str, ...], str]]:
    kind = _kind(name)
    if kind not in KINDS:
        yield (name,), f'should be a kind, or a signal in quotes such as "hand.acc"; {suggest(kind, KINDS)}'
        return
    for key, unit in (("unit", sensor.unit), ("range", sensor.range and sensor.range[1])):
        try:
            if unit is not None:
                to_si(kind, unit)
        except ValueError as error:
            yield (name, key), str(error)
    if kind not in VECTORS and "axes" in sensor.model_fields_set:
        yield (name, "axes"), f"{kind} has no axes"
    if kind != "acc" and sensor.upright:
        yield (name, "upright"), "only an accelerometer can tell which way is up"
