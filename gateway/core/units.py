"""Spellings of units, and the factors that turn them into a `Block`'s units."""

import math
import re
import unicodedata

from pipelines.block import GRAVITY

EARTH_FIELD_UT = 50.0
"""What 1 a.u. is taken for: such magnetometers are scaled to the earth's field."""

_COUNTS = ("counts", "count", "raw", "adc", "lsb", "a.u.", "1")

# Each kind's factors, the `Block`'s own unit first. Messages offer the first spelling of each.
_UNITS: dict[str, dict[tuple[str, ...], float]] = {
    "time": {
        ("s", "sec", "secs", "second", "seconds"): 1.0,
        ("ms", "msec", "millis", "millisecond", "milliseconds"): 1e-3,
        ("us", "usec", "micros", "microsecond", "microseconds"): 1e-6,
        ("ns", "nsec", "nanos", "nanosecond", "nanoseconds"): 1e-9,
        ("min", "minutes"): 60.0,
    },
    "acc": {
        ("m/s^2", "m/s/s", "ms^-2", "ms2", "mps2", "mss", "m_s2", "m/sec^2"): 1.0,
        ("g", "gs", "g's", "gn"): GRAVITY,
        ("mg", "milli-g"): GRAVITY / 1000,
        ("g/64",): GRAVITY / 64,
        ("cm/s^2",): 0.01,
        ("mm/s^2",): 0.001,
        ("ft/s^2",): 0.3048,
    },
    "gyr": {
        ("rad/s", "rad/sec", "rads^-1", "rads", "rad_s", "radps", "radians/s", "radians/second"): 1.0,
        (
            *("deg/s", "deg/sec", "degs^-1", "degs", "deg_s", "dps", "°/s", "°/sec", "o/s", "d/s"),
            *("degree/s", "degrees/s", "degrees/sec", "degrees/second"),
        ): math.pi / 180,
        ("mdps", "mdeg/s"): math.pi / 180_000,
        ("mrad/s",): 0.001,
        ("rpm",): math.pi / 30,
    },
    "mag": {
        ("uT", "microtesla", "microT"): 1.0,
        ("nT", "nanotesla"): 0.001,
        ("mT", "millitesla"): 1000.0,
        ("T", "tesla"): 1e6,
        ("gauss", "G", "Gs", "Ga"): 100.0,
        ("milligauss", "mG", "mgauss"): 0.1,
        ("a.u.", "local_flux"): EARTH_FIELD_UT,
    },
    # sEMG is only ever compared with itself, so a voltage is kept at one count to the microvolt.
    "emg": {_COUNTS: 1.0, ("uV",): 1.0, ("mV",): 1e3, ("V",): 1e6},
    "pressure": {_COUNTS: 1.0},
}


def to_si(kind: str, unit: str) -> float:
    """Return what to multiply by, such as 9.80665 for `acc` in `g`. A ValueError names the choices."""
    if kind not in _UNITS:
        raise ValueError(f"{kind!r} is not a kind of signal: use one of {', '.join(_UNITS)}")
    factor = _FACTORS[kind].get(_plain(unit))
    if factor is None:
        raise ValueError(f"{unit!r} is not a unit of {kind}: use one of {choices(kind)}")
    return factor


def is_unit(kind: str, unit: str) -> bool:
    """Tell whether `to_si` knows this spelling."""
    return _plain(unit) in _FACTORS.get(kind, ())


def si_unit(kind: str) -> str | None:
    """Return the unit that a `Block` holds a sensor's readings in, or None for any other kind."""
    if kind in _UNITS:
        return next(iter(_UNITS[kind]))[0]
    return None


def choices(kind: str) -> str:
    """List a kind's units for a message."""
    return ", ".join(spellings[0] for spellings in _UNITS[kind])


def _plain(unit: str) -> str:
    folded = unicodedata.normalize("NFKC", unit).casefold()
    folded = folded.replace("\N{GREEK SMALL LETTER MU}", "u").replace("\N{MINUS SIGN}", "-")
    return re.sub(r"[\s^*·.()]", "", folded)


_FACTORS = {
    kind: {_plain(spelling): factor for spellings, factor in units.items() for spelling in spellings}
    for kind, units in _UNITS.items()
}
