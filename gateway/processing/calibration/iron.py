"""The magnetometer's hard and soft iron: the ellipsoid on which its readings lie."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from gateway.processing.calibration.collector import Collector
from gateway.processing.calibration.correction import Correction, Refused, lengths, rms
from pipelines.block import Array, Block

CELL_UT = 3.0
MOST_POINTS = 20_000
LEAST_POINTS = 60
DIRECTIONS = 32
LEAST_COVERAGE = 0.75
"""The share of the directions that a fit needs."""
ENOUGH_COVERAGE = 0.9
"""The share at which a live run ends."""
FIELD_UT = (15.0, 100.0)
"""Wide of the Earth's field, to catch wrong units."""
MOST_RESIDUAL = 0.05
"""As a share of the field."""
MAX_OUTLIER_SHARE = 0.1
"""The share of the readings that may lie off the ellipsoid."""
REFIT_GROWTH = 1.02
"""Progress is judged again once the readings have grown by this factor, since each judgement takes a fit."""
OUTLIER_DISTANCE = 2.5
"""In median distances from the middle of the readings."""
OUTLIER_RESIDUALS = 6
"""A reading that is off the ellipsoid by this many median residuals is an outlier."""
TRIMMING_ROUNDS = 3
LEAST_FLATNESS = 0.03
"""The smallest variance over the largest. Readings that are flatter lie in one plane."""
ADVICE = "turn it over every way, so that each side faces up"


class Iron(Collector):
    """Keeps one reading for each small cell of the field, so that a pause outweighs nothing."""

    instructions = (
        "Away from steel, magnets and phones, turn the glove slowly in figures of eight, "
        "and roll it until each of its sides has faced every way."
    )
    patience_s = 120.0

    def __init__(self, signal: str) -> None:
        super().__init__(signal)
        self._points: dict[tuple[float, ...], list[float]] = {}
        self._points_at_last_fit = 0
        self._coverage = 0.0

    @property
    def progress(self) -> float:
        if len(self._points) > REFIT_GROWTH * self._points_at_last_fit:
            self._points_at_last_fit = len(self._points)
            self._coverage = 0.0
            with suppress(Refused):
                points, matrix, offset = _ellipsoid(self._readings())
                self._coverage = _coverage((points - offset) @ matrix)
        return min(1.0, self._coverage / ENOUGH_COVERAGE)

    def describe(self) -> str:
        return f"about {int(self.progress * 10) * 10}% done"

    def _take(self, block: Block) -> None:
        values = block.signals[self.signal][self._measured(block) & block.usable(self.signal)]
        for cell, point in zip(np.round(values / CELL_UT).tolist(), values.tolist(), strict=True):
            if len(self._points) < MOST_POINTS:
                self._points.setdefault(tuple(cell), point)

    def _readings(self) -> Array:
        return np.array(list(self._points.values()))

    def _fit(self) -> Correction:
        points, matrix, offset = _ellipsoid(self._readings())
        fields = (points - offset) @ matrix
        field = float(lengths(fields).mean())
        after = rms(lengths(fields) - field)
        coverage = _coverage(fields)
        if coverage < LEAST_COVERAGE:
            shares = f"{coverage:.0%} of directions, and {LEAST_COVERAGE:.0%} are needed"
            raise Refused(f"poor coverage: {shares}; {ADVICE}")
        if not FIELD_UT[0] <= field <= FIELD_UT[1]:
            raise Refused(f"a field of {field:.3g} uT is implausible; {ADVICE}, and check the units")
        if after > MOST_RESIDUAL * field or len(points) < (1 - MAX_OUTLIER_SHARE) * len(self._points):
            raise Refused("the field changed during the run; move away from steel, magnets and phones")
        remark = f"field {field:.1f} uT, {coverage:.0%} of directions"
        before = rms(lengths(points) - field)
        return Correction(offset=offset, matrix=matrix, before=before, after=after, remark=remark)


def _ellipsoid(points: Array) -> tuple[Array, Array, Array]:
    """Return the points less outliers, the symmetric matrix that makes a sphere of them, and its centre."""
    if len(points) < LEAST_POINTS:
        raise Refused(f"poor coverage: the field hardly changed; {ADVICE}")
    distances = lengths(points - np.median(points, axis=0))
    kept = points[distances < OUTLIER_DISTANCE * np.median(distances)]
    variances = np.linalg.eigvalsh(np.cov(kept.T))
    if variances[0] < LEAST_FLATNESS * variances[2]:
        raise Refused(f"poor coverage: it turned about one axis only; {ADVICE}")
    for _ in range(TRIMMING_ROUNDS):
        matrix, offset = _quadric(kept)
        sizes = lengths((points - offset) @ matrix)
        residuals = abs(sizes - np.median(sizes))
        # The floor of 1% keeps good points where the fit is almost exact.
        kept = points[residuals <= max(OUTLIER_RESIDUALS * np.median(residuals), 0.01 * np.median(sizes))]
    return kept, *_quadric(kept)


def _quadric(points: Array) -> tuple[Array, Array]:
    """Fit p'Qp + l'p + c = 0 with the trace of Q held, which favours no direction and no origin."""
    centre = points.mean(axis=0)
    x, y, z = (points - centre).T
    # With the trace at 3, Qzz is 3 - Qxx - Qyy, which leaves a linear problem in nine unknowns.
    ones = np.ones_like(x)
    terms = [z * z - x * x, z * z - y * y, -2 * x * y, -2 * x * z, -2 * y * z, 2 * x, 2 * y, 2 * z, ones]
    xx, yy, xy, xz, yz, *linear, _ = np.linalg.lstsq(np.column_stack(terms), 3 * z * z)[0]
    shape = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, 3 - xx - yy]])
    squares, axes = np.linalg.eigh(shape)
    if squares[0] <= 1e-3:
        raise Refused(f"poor coverage, or a changing field: the readings lie on no ellipsoid; {ADVICE}")
    gains = np.sqrt(squares / np.cbrt(squares.prod()))  # the true field is unknown, so volume is kept
    return axes * gains @ axes.T, centre + np.linalg.solve(shape, linear)


def _coverage(fields: Array) -> float:
    """Return the share of evenly spread directions that are the nearest to some reading."""
    steps = np.arange(DIRECTIONS) + 0.5
    # A Fibonacci lattice: equal steps in height, and the golden angle between neighbours.
    heights = 1 - 2 * steps / DIRECTIONS
    turns = np.pi * (3 - np.sqrt(5)) * steps
    radii = np.sqrt(1 - heights**2)
    directions = np.array([radii * np.cos(turns), radii * np.sin(turns), heights])
    return len(np.unique((fields @ directions).argmax(axis=1))) / DIRECTIONS
