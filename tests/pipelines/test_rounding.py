import math

import numpy as np
import pytest

from pipelines._rounding import all_significant
from pipelines.result import figure


def through_text(value, digits):
    """The reference."""
    if not math.isfinite(value):
        return None
    return float(f"{value:.{digits}g}") + 0.0


def awkward_values(digits):
    rng = np.random.default_rng(digits)
    anywhere = rng.normal(size=3000) * 10.0 ** rng.integers(-30, 30, 3000)
    halves = (rng.integers(10 ** (digits - 1), 10**digits, 1000) + 0.5) / 10.0 ** rng.integers(0, 20, 1000)
    edges = np.concatenate([halves, 10.0 ** np.arange(-30, 30)])
    beside_edges = [np.nextafter(edges, 0), np.nextafter(edges, np.inf)]
    special = [0.0, -0.0, 5e-324, 1.7e308, np.inf, -np.inf, np.nan]
    return np.concatenate([anywhere, edges, -edges, *beside_edges, special])


@pytest.mark.parametrize("digits", [1, 2, 3, 4, 6, 9, 12])
def test_rounds_exactly_as_formatting_does(digits):
    values = awkward_values(digits)
    # Their text tells -0 from 0.
    expected = [repr(through_text(value, digits)) for value in values.tolist()]
    assert [repr(rounded) for rounded in all_significant(values, digits)] == expected
    assert [repr(figure(value, digits)) for value in values] == expected
