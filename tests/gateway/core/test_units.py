import math

import pytest

from gateway.core.units import si_unit, to_si


@pytest.mark.parametrize(
    ("kind", "spellings", "factor"),
    [
        ("acc", ["m/s^2", "m/s²", "M/S2", "m/s**2", "m s^-2", "m·s⁻²"], 1),
        ("acc", ["g", "G"], 9.80665),
        ("acc", ["mg"], 0.00980665),
        ("gyr", ["deg/s", "°/s", "º/s", "DPS", "degrees / second"], math.pi / 180),
        ("mag", ["uT", "µT", "μT", "UT"], 1),
        ("mag", ["G", "gauss"], 100),
        ("mag", ["mG", "milligauss"], 0.1),
        ("time", ["ms", "millis"], 1e-3),
        ("time", ["us", "µs"], 1e-6),
        ("emg", ["counts", "uV"], 1),
    ],
)
def test_spellings(kind, spellings, factor):
    assert [to_si(kind, unit) for unit in spellings] == pytest.approx([factor] * len(spellings))


def test_a_unit_of_another_kind_is_refused_with_the_choices():
    with pytest.raises(ValueError, match="rad/s, deg/s"):
        to_si("gyr", "g")
    with pytest.raises(ValueError, match="acc, gyr"):
        to_si("speed", "m/s")


@pytest.mark.parametrize("kind", ["time", "acc", "gyr", "mag", "emg", "pressure"])
def test_the_si_unit_changes_nothing(kind):
    assert to_si(kind, si_unit(kind)) == 1
