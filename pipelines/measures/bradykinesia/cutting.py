"""Choosing the reading of the gyroscopes from which cycles are cut.

The thresholds were set by judgement, on the Belgrade taps and the UPDA files. None is fitted to ratings.
"""

from __future__ import annotations

from pipelines.measures.bradykinesia.cycles import Cycles, find_cycles
from pipelines.measures.bradykinesia.sensors import Sensors
from pipelines.measures.bradykinesia.swings import Swing, opening, without_drift
from pipelines.measures.bradykinesia.trace import Trace

SMALLEST_DEG = 1.5
"""A smaller stroke moves a fingertip by under 2.5 mm."""
MOSTLY_TASK_SHARE = 0.8
"""If the attempt fills less of the trace than this, its axis and bias are found again from it alone."""
ROUGH = 0.12
"""From this `Cycles.roughness`, a waving arm may be hiding the task."""

# The reading without drift replaces the plain one only if it meets all of these.
FEWEST_CYCLES = 5
LEAST_COUNT_RATIO = 1.15
LEAST_AMPLITUDE_RATIO = 0.2
LEAST_TRAVEL_RATIO = 0.8
MOST_ROUGHNESS_RATIO = 0.7
MOST_ROUGHNESS = 2 * ROUGH


def cut(trace: Trace, sensors: Sensors) -> tuple[Cycles | None, Swing]:
    """Return the cycles, if there are enough to tell, and the angle that they are of."""
    swing = opening(trace, sensors)
    cycles = _cycles_of(swing, trace)
    if cycles and cycles.rows.stop - cycles.rows.start < MOSTLY_TASK_SHARE * len(trace.times):
        swing = opening(trace, sensors, cycles.rows)
        cycles = _cycles_of(swing, trace)
    if cycles and cycles.roughness <= ROUGH:
        return cycles, swing
    if steady_swing := without_drift(trace, sensors):
        steady_cycles = _cycles_of(steady_swing, trace)
        if steady_cycles and _is_clearer(steady_cycles, cycles):
            return steady_cycles, steady_swing
    return cycles, swing


def _cycles_of(swing: Swing, trace: Trace) -> Cycles | None:
    return find_cycles(swing.degrees, trace.times, trace.stretch, SMALLEST_DEG)


def _is_clearer(steady: Cycles, plain: Cycles | None) -> bool:
    """Tell whether a waving arm had hidden the task. Tremor under an uneven task is too small to pass."""
    if steady.count < FEWEST_CYCLES or steady.roughness > MOST_ROUGHNESS:
        return False
    if plain is None:
        return True
    return bool(
        steady.count > LEAST_COUNT_RATIO * plain.count
        and steady.amplitudes.mean() > LEAST_AMPLITUDE_RATIO * plain.amplitudes.mean()
        and steady.amplitudes.sum() > LEAST_TRAVEL_RATIO * plain.amplitudes.sum()
        and steady.roughness < MOST_ROUGHNESS_RATIO * plain.roughness
    )
