"""The trace of a repeated movement, from the same sensors and the same angle as its score."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gateway.results.report.chart import Axis, Chart, from_zero, of_elapsed
from pipelines.block import Array, Block, kind_of, runs, site_of
from pipelines.limbs import limbs
from pipelines.measures.bradykinesia.cutting import cut
from pipelines.measures.bradykinesia.motion import GRID_HZ, main_axis, smooth
from pipelines.measures.bradykinesia.sensors import choose
from pipelines.measures.bradykinesia.trace import read_trace

LONGEST_S = 15.0
"""More of a trace than this would blur its taps together."""
DRIFT_BLUR_S = 0.7
"""What is slower than this is the gyroscope's drift, or gravity, and is taken off."""
HEIGHT = 40


def trace_chart(task: str, side: str | None, blocks: Sequence[Block], style: str) -> Chart | None:
    """Draw one limb's movement, or return None if no sensor saw it."""
    unbroken = list(runs(blocks))
    arms = limbs(dict.fromkeys(site_of(name) for run in unbroken for name in run.names("gyr", "acc")))
    parts = next((parts for limb, parts in arms.items() if limb == side), arms.get(None, {}))
    sensors = choose(task, parts, unbroken)
    if sensors is None:
        return None
    trace = read_trace(sensors, unbroken)
    if trace is None:
        return None
    first = 0
    if sensors.gives_angle:
        cycles, swing = cut(trace, sensors)
        values = swing.degrees
        title = "angle, °"
        if cycles is not None:
            first = cycles.rows.start
    else:
        lead = trace.values[:, :3] - trace.values[:, :3].mean(axis=0)
        values = lead @ main_axis(lead)
        title = {"acc": "acceleration, m/s²", "gyr": "rotation, rad/s"}[kind_of(sensors.lead)]
    shown = slice(first, first + round(LONGEST_S * GRID_HZ))
    values = _steadied(values)[shown]
    times = trace.times[shown]
    stretches = trace.stretch[shown]
    reach = from_zero(float(np.abs(values).max())).high
    y = Axis(-reach, reach, {-reach: f"\N{MINUS SIGN}{reach:g}", reach: f"{reach:g}"})
    chart = Chart(title, of_elapsed(float(times[0]), float(times[-1])), y, HEIGHT)
    for stretch in np.unique(stretches):
        own = stretches == stretch
        chart.line(f"{style} trace", zip(times[own].tolist(), values[own].tolist(), strict=True))
    return chart


def _steadied(values: Array) -> Array:
    return values - smooth(values, DRIFT_BLUR_S)
