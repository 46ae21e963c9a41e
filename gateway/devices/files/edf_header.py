"""The header of an EDF or EDF+ file (Kemp and Olivan, 2003), to and from bytes."""

from __future__ import annotations

import math
from dataclasses import astuple, dataclass
from datetime import UTC, datetime

ANNOTATIONS = "EDF Annotations"
TIME_OFFSET = "time offset"
"""Our own channel: how far each sample's true time is from its place in the record, in seconds."""
FLAGS_MARK = "flags="
"""Begins that channel's transducer field, if the recording has flags such as `simulated`."""
OUR_MARK = "glove-gateway/"
"""Begins the equipment field of our own files, in which `NO_READING` has a meaning. The version follows."""
VERSION = 2
"""Version 1 gives the start in UTC. Version 2 gives it in local time, as EDF+ asks, and states the offset."""
NO_READING = -32768
BLOCK_BYTES = 256
_CHANNEL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_UNKNOWN_START = datetime(1985, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Channel:
    """One signal, with its fields in the file's order."""

    label: str
    transducer: str
    unit: str
    physical_min: float
    physical_max: float
    digital_min: int
    digital_max: int
    prefiltering: str
    samples: int
    """How many of its samples each record holds."""

    @property
    def step(self) -> float:
        """The physical size of one digital step."""
        return (self.physical_max - self.physical_min) / (self.digital_max - self.digital_min)


@dataclass(frozen=True)
class EdfHeader:
    """All that we use of a header. The patient's field is neither read nor written."""

    start: int | None
    """Seconds since 1970 on the file's own clock, which names no zone."""
    equipment: str
    continuous: bool
    records: int
    """-1 where the writer never finished."""
    record_s: float
    channels: tuple[Channel, ...]

    def pack(self) -> bytes:
        """Return the header of an EDF+ file."""
        if self.start is None:
            moment = _UNKNOWN_START
            date = "X"
        else:
            moment = datetime.fromtimestamp(self.start, UTC)
            date = f"{moment.day:02}-{_MONTHS[moment.month - 1]}-{moment.year}"
        fields: list[tuple[str | float, int]] = [
            ("0", 8),
            ("X X X X", 80),
            (f"Startdate {date} X X {self.equipment}", 80),
            (f"{moment:%d.%m.%y%H.%M.%S}", 16),
            (BLOCK_BYTES * (1 + len(self.channels)), 8),
            ("EDF+C" if self.continuous else "EDF+D", 44),
            (self.records, 8),
            (self.record_s, 8),
            (len(self.channels), 4),
        ]
        rows = [(*astuple(channel), "") for channel in self.channels]
        fields += [(row[at], width) for at, width in enumerate(_CHANNEL_WIDTHS) for row in rows]
        text = "".join(_text(value)[:width].ljust(width) for value, width in fields)
        return text.encode("ascii", "replace")

    @classmethod
    def unpack(cls, data: bytes) -> EdfHeader:
        """Read a header from the start of `data`. Raises ValueError if it is cut short or unsound."""
        count = int(data[252:256])
        if count < 1 or len(data) < BLOCK_BYTES * (1 + count):
            raise ValueError("it is cut short")
        text = data[: BLOCK_BYTES * (1 + count)].decode("latin-1")
        columns = []
        at = BLOCK_BYTES
        # Each field is given for every channel before the next field begins.
        for width in _CHANNEL_WIDTHS:
            columns.append([text[at + n * width : at + (n + 1) * width].strip() for n in range(count)])
            at += count * width
        channels = tuple(_channel(row) for row in zip(*columns, strict=True))
        # In EDF+ the recording's field is "Startdate", the date or X, two codes, and the equipment.
        about = text[88:168].split()
        plus = text[192:196] == "EDF+"
        if plus and about[1:2] == ["X"]:
            start = None
        else:
            start = _start(text[168:184])
        equipment = ""
        if plus:
            equipment = " ".join(about[4:])
        return cls(
            start=start,
            equipment=equipment,
            continuous=text[192:197] != "EDF+D",
            records=int(text[236:244]),
            record_s=float(text[244:252]),
            channels=channels,
        )


def fitted(value: float, direction: int = 0) -> float:
    """Round a number, up (1), down (-1) or to the nearest, so that it fits a field of 8 characters."""
    for decimals in range(6, -1, -1):
        scaled = value * 10**decimals
        if direction > 0:
            whole = math.ceil(scaled)
        elif direction < 0:
            whole = math.floor(scaled)
        else:
            whole = round(scaled)
        rounded: float = whole / 10**decimals
        if len(_text(rounded)) <= 8:
            return rounded
    raise ValueError(f"{value:g} is too large for EDF")


def _text(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _channel(row: tuple[str, ...]) -> Channel:
    label, transducer, unit, low_text, high_text, digital_min, digital_max, prefiltering, samples, _ = row
    low = float(low_text)
    high = float(high_text)
    channel = Channel(
        label=label,
        transducer=transducer,
        unit=unit,
        physical_min=low,
        physical_max=high,
        digital_min=int(digital_min),
        digital_max=int(digital_max),
        prefiltering=prefiltering,
        samples=int(samples),
    )
    if channel.samples < 1 or channel.digital_max <= channel.digital_min or not abs(low) + abs(high) < 1e30:
        raise ValueError("a signal has no samples, or no scale")
    return channel


def _start(text: str) -> int | None:
    try:
        moment = datetime.strptime(text, "%d.%m.%y%H.%M.%S").replace(tzinfo=UTC)
    except ValueError:
        return None
    year = moment.year % 100
    century = 1900 if year >= 85 else 2000  # EDF's two-digit years run from 1985 to 2084.
    return int(moment.replace(year=century + year).timestamp())
