"""Works out what a column holds from its name."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from gateway.core.units import is_unit

AXES = ("x", "y", "z")
MOTION = ("acc", "gyr", "mag")
GRAVITY_PART = "gravity"
"""The kind of a column that holds the gravity which an acceleration beside it lacks."""
MONITOR_TIME = "monitor_time"
"""The name of the column that is made of the stamps which a serial monitor puts ahead of each line."""
MONITOR_MARK = ">"
"""Ends each cell of that column, so that it is known in rows that have no header."""

_KINDS = {
    "acc": "acc|accl|accel|acceleration|accelerometer|a",
    "gyr": "gyr|gyro|gyroscope|angularvelocity|angularrate|angularspeed|angvel|rotationrate|omega|as|g|w",
    "mag": "mag|magn|magneto|magnetometer|magnetic|magneticfield|m|h|b",
    "emg": "emg|semg",
}
KIND_WORDS = {word: kind for kind, words in _KINDS.items() for word in words.split("|")}
_TIME_WORDS = re.compile(r"t|ts|time|timestamp|stamp|datetime|epoch|elapsed|unix|unixtime|utc|clock|epoc")
_FILLER = re.compile(
    r"axis|rotation|raw|total|sensor|data|values?|cal|calibrated|uncalibrated|motion|in|ch|channel"
)
_DERIVED = re.compile(
    r"lin|linear|user|free|gravity|earth|bias|drift|offset|std|mean|rms|min|max|inc|angle|accuracy|"
    r"slow|band|envelope|rect|rectified|filt|filtered|dt|delta|duration|interval|period|latency|zone"
)
_OWN = re.compile(r"([\w-]{1,48})\.(?:(acc|gyr|mag)(?:el|o)?_([xyz])|(emg|pressure)(?:_(\d{1,3}))?)")
"""A name in our own recording format, such as `hand.acc_x` or `forearm.emg_2`."""
_G_FORCE = re.compile(r"g[ -]?f(?:orce)?[ _]?([xyz])")
_MPU_6050 = re.compile(r"(ac|gy)([xyz])")
"""`AcX` and `GyX`, as the commonest sketch for the MPU-6050 names its readings."""
_BRACKETS = re.compile(r"(.*?)\s*[\[(]([^\[\]()]*)[\])]")
_LONGEST_NAME = 100


@dataclass(frozen=True, slots=True)
class Column:
    """A column that matters. A bare `x` has no `kind` until its unit or its file's name gives one."""

    kind: str | None
    """`time`, `counter`, or a kind of signal."""
    site: str = ""
    part: str = ""
    """The axis, or the number of the channel."""
    unit: str = ""

    @property
    def signal(self) -> str:
        """The signal's name in a `Block`."""
        default_site = "forearm" if self.kind == "emg" else "hand"
        return f"{self.site or default_site}.{self.kind}"


@lru_cache(maxsize=1024)
def read_name(cell: str, first: bool = False) -> Column | None:
    """Return what a column of this name holds, or None if it is of no use to us."""
    if len(cell) > _LONGEST_NAME:
        return None
    name = unicodedata.normalize("NFKC", cell).strip()
    unit = ""
    if match := _BRACKETS.fullmatch(name):
        name = match[1]
        unit = match[2].strip()
    if own := _OWN.fullmatch(name.lower()):
        site, vector, axis, scalar, channel = own.groups()
        return Column(kind=vector or scalar, site=site, part=axis or channel or "", unit=unit)
    if g_force := _G_FORCE.fullmatch(name.lower()):
        return Column(kind="acc", part=g_force[1], unit=unit or "g")
    if short := _MPU_6050.fullmatch(name.lower()):
        return Column(kind={"ac": "acc", "gy": "gyr"}[short[1]], part=short[2], unit=unit)
    if first and not unit and name.lower() == "ms":  # Further along, it may be only a stamp's fraction.
        return Column("time", unit="ms")
    if not unit and (column := _with_unit_at_end(name)):
        return column
    column = _from_words(words(name), unit)
    if column is None and first and is_unit("time", unit) and not any(map(_DERIVED.fullmatch, words(name))):
        return Column("time", unit=unit)
    return column


def words(name: str) -> list[str]:
    """Split `wristAngularVelocityX` or `WRIST GYRO_X` into lower-case words, with a sensor's name as one."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    text = re.sub(r"(angular|ang|rotation|magnetic)[\W_]+(?=vel|rate|speed|field)", r"\1", text)
    found = []
    for word in re.findall(r"\d+|[^\W\d_]+", re.sub(r"\bs emg", "emg", text)):
        if word not in KIND_WORDS and word[-1] in AXES and word[:-1] in KIND_WORDS:
            found += [word[:-1], word[-1]]
        elif word[0] in AXES and len(word) > 3 and word[1:] in KIND_WORDS:
            found += [word[1:], word[0]]
        else:
            found.append(word)
    return found


def misspelt_kind(cell: str) -> str | None:
    """Return the kind of sensor that a column of unknown name has the axis and the unit of."""
    match = _BRACKETS.fullmatch(cell[:_LONGEST_NAME])
    if not match:
        return None
    found = words(match[1])
    if any(word in AXES for word in found) and not any(map(_DERIVED.fullmatch, found)):
        return kind_by_unit(match[2])
    return None


def misspelt_axis(name: str) -> bool:
    """Tell whether a name is written as `gry_x` is: like a sensor's axis, but of no known sensor."""
    if not re.fullmatch(r"[\w.-]+_[xyz]", name.lower()) or read_name(name):
        return False
    return not any(_DERIVED.fullmatch(word) or word in ("euler", "quat", "q") for word in words(name))


def kind_in_name(name: str) -> str | None:
    """Return the one kind of sensor that a file, or a row's sensor, is named after."""
    found = words(re.sub("(?i)uncalibrated|total", " ", name))
    kinds = {KIND_WORDS[word] for word in found if len(word) > 2 and word in KIND_WORDS}
    if "gravity" in found:
        kinds.add("acc")
    if len(kinds) == 1:
        return kinds.pop()
    return None


def is_derived(name: str) -> bool:
    """Tell whether a name says that its readings are derived, as a linear acceleration is."""
    return any(map(_DERIVED.fullmatch, words(name)))


def kind_by_unit(unit: str) -> str | None:
    """Return the kind of sensor that a unit belongs to. A lone `g` is taken for gravity, not gauss."""
    return next((kind for kind in MOTION if is_unit(kind, unit) and unit.lower() != "a.u."), None)


def _with_unit_at_end(name: str) -> Column | None:
    """Read names such as `time_ms`, `timeMs`, `gyro_x_deg_s` and `acc x / g`."""
    for gap in list(re.finditer(r"[\s_/]+|(?<=[a-z])(?=[A-Z])", name))[-3:]:
        unit = name[gap.end() :]
        column = _from_words(words(name[: gap.start()]), unit)
        if column and column.kind and is_unit(column.kind, unit) and unit not in ("1", "raw"):
            return column
    return None


def _from_words(found: list[str], unit: str) -> Column | None:
    if not found or any(map(_DERIVED.fullmatch, found)):
        return None
    found = [word for word in found if not _FILLER.fullmatch(word)]
    axes = [word for word in found if word in AXES]
    # The longest word wins, so that `b` in `imu b acc x` names the sensor and not the magnetic field.
    sensor = max((word for word in found if word in KIND_WORDS), key=len, default="")
    kind = KIND_WORDS.get(sensor)
    synonyms = [word for word in found if len(word) > 2 and kind and KIND_WORDS.get(word) == kind]
    rest = [word for word in found if word not in (sensor, *synonyms, *axes)]
    if kind == "emg" and not axes:
        channel = ""
        if rest and rest[-1].isdecimal():
            channel = rest.pop()
        return Column(kind, "_".join(rest), channel, unit)
    if len(axes) == 1 and (kind or not rest) and kind != "emg":
        site = "_".join(rest)
        if site.isdecimal():
            site = f"imu_{site}"
        return Column(kind, site=site, part=axes[0], unit=unit)
    if axes:
        return None
    return _time_column(found, unit)


def _time_column(found: list[str], unit: str) -> Column | None:
    if "".join(found) in ("counter", "packetcounter"):
        return Column("counter")
    own_unit = next((word for word in found if is_unit("time", word) and len(word) > 4), "")
    if any(map(_TIME_WORDS.fullmatch, found)) or found == [own_unit] or found[:2] == [own_unit, "since"]:
        is_temperature = found == ["t"] and unit and not is_unit("time", unit)
        if is_temperature:
            return None
        return Column("time", unit=unit or own_unit)
    return None
