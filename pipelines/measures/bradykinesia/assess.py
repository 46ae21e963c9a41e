"""Assessing one performance of finger tapping, hand movements or pronation-supination."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from pipelines.block import Block, kind_of, site_of
from pipelines.limbs import Side, flags_for, limbs
from pipelines.measures.bradykinesia.acceleration import Acceleration
from pipelines.measures.bradykinesia.calibration import core_share
from pipelines.measures.bradykinesia.cutting import cut
from pipelines.measures.bradykinesia.features import decrement, smallest_share, timing
from pipelines.measures.bradykinesia.measurement import FEWEST_TO_SCORE, ITEMS, Measurement, percent
from pipelines.measures.bradykinesia.motion import GRID_HZ
from pipelines.measures.bradykinesia.rhythm import find_rhythm, rhythm_cycles
from pipelines.measures.bradykinesia.scoring import acceleration_findings, angle_factor, angle_findings
from pipelines.measures.bradykinesia.sensors import Sensors, choose
from pipelines.measures.bradykinesia.trace import Trace, read_trace
from pipelines.result import Result, figure

# These were set by judgement.
LONG_ENOUGH_S = 4.0
"""Three or four cycles that take this long are a slow hand, not a short recording."""
FEWEST_PERIODS = 3
"""In a signal with no angle, fewer periods may be alike by chance."""
HEAVY_CLIPPING_SHARE = 0.05
"""With this share of the rotation rebuilt, the amplitude is in doubt."""
OFF_AXIS_SHARE = 0.25
"""A finger turns about one axis. With this share of its rotation about others, the arm is moving too."""
TREMOR_HZ = 3.5
TREMOR_DEG = 15.0
"""Rest tremor alone gives cycles that are faster than `TREMOR_HZ` and smaller than this."""
TREMOR_PURITY = 0.6
"""With no angle, tremor shows as a tone that holds this share of the power. Taps have impacts beside it."""


def assess_movement(task: str, runs: Sequence[Block], side: Side | None = None) -> list[Result]:
    """Return one assessment for each limb, from the unbroken runs of one performance of a task."""
    if task not in ITEMS:
        raise ValueError(f"the task must be one of {', '.join(ITEMS)}, not {task!r}")
    runs = [run for run in runs if len(run)]
    start = 0.0
    duration_s = 0.0
    if runs:
        start = runs[0].start
        duration_s = round(runs[-1].end - start, 3)
    stream_flags = {flag for run in runs for flag in run.flags}
    if len(runs) > 1:
        stream_flags.add("gap")
    sites = dict.fromkeys(site_of(name) for run in runs for name in run.names("gyr", "acc"))
    # A stream with no motion sensor still gets a result, which says so.
    arms = limbs(sites, side) or {side: {}}
    results = []
    for limb, parts in arms.items():
        found = measure(task, parts, runs)
        flags = found.flags | flags_for(stream_flags, parts.values())
        fields = found.fields(task, limb, guided=True)
        results.append(Result("assessment", start, duration_s, fields, tuple(sorted(flags))))
    return results


def measure(task: str, parts: Mapping[str, str], runs: Sequence[Block], guided: bool = True) -> Measurement:
    """Measure one limb, given as body part to site. Unless it was `guided`, its speed is not scored."""
    found = Measurement()
    sensors = choose(task, parts, runs)
    trace = read_trace(sensors, runs) if sensors else None
    if sensors is None or trace is None:
        found.remark("no_usable_sensor")
        return found
    found.site = site_of(sensors.lead)
    found.flags.update(sensors.flags)
    if sensors.gives_angle:
        _measure_angle(found, task, sensors, trace, guided)
    else:
        _measure_rhythm(found, task, sensors, trace)
    return found


def _measure_angle(found: Measurement, task: str, sensors: Sensors, trace: Trace, guided: bool) -> None:
    cycles, swing = cut(trace, sensors)
    pace = timing(cycles) if cycles else None
    if cycles is None or pace is None:
        found.remark("too_little_movement")
        return
    amplitude_deg = float(cycles.amplitudes.mean())
    shrink = decrement(cycles.amplitudes)
    found.cycles = cycles
    found.add_timing(cycles, pace)
    found.features["amplitude_deg"] = figure(amplitude_deg, 3)
    found.features["speed_deg_s"] = figure(2 * amplitude_deg / pace.period_s, 3)
    found.features["amplitude_cv"] = round(float(cycles.amplitudes.std(ddof=1)) / amplitude_deg, 3)
    if shrink is None:
        found.flags.add("too_few_for_trends")
    else:
        found.features["decrement_percent"] = percent(shrink.loss)
        found.features["decrement_start_cycle"] = shrink.onset

    clipped = trace.rebuilt >= HEAVY_CLIPPING_SHARE
    scorable = _is_scorable(cycles.count, pace.period_s)
    if scorable:
        factor = angle_factor(task, swing.thumb_share if sensors.thumb else None)
        # Rebuilt peaks still fall short, so they count twice: the hand gets the benefit of the doubt.
        judged_deg = amplitude_deg * factor / (1 - trace.rebuilt) if guided else None
        # Clipping takes more from some cycles than from others, which would pass for an uneven hand.
        evenness = None if clipped else smallest_share(cycles.amplitudes)
        found.add_findings(angle_findings(judged_deg, evenness, pace, shrink))
    found.reasons.append(
        f"{cycles.count} movements of {amplitude_deg:.0f} degrees, {pace.rate_hz:.1f} a second."
    )

    if not scorable:
        found.remark("too_few_cycles")
    elif task != "finger_tapping":
        found.flags.add("calibrated_on_finger_taps")
    if task != "pronation_supination" and not sensors.base and swing.off_axis_share > OFF_AXIS_SHARE:
        found.remark("arm_moving")
    if clipped:
        found.remark("amplitude_understated")
    if pace.rate_hz > TREMOR_HZ and amplitude_deg < TREMOR_DEG:
        found.remark("may_be_tremor")


def _measure_rhythm(found: Measurement, task: str, sensors: Sensors, trace: Trace) -> None:
    kind = kind_of(sensors.lead)
    rhythm = find_rhythm(trace, kind)
    periods = len(rhythm.waveform) / GRID_HZ / rhythm.period_s if rhythm else 0
    if rhythm is None or periods < FEWEST_PERIODS:
        found.remark("too_little_movement")
        return
    cycles = rhythm_cycles(trace, rhythm)
    pace = timing(cycles) if cycles else None
    if cycles and pace:
        found.add_timing(cycles, pace)
    else:
        found.features["rate_hz"] = figure(1 / rhythm.period_s)
    rate_hz = found.features["rate_hz"]

    if kind == "acc" and _is_scorable(round(periods), rhythm.period_s):
        acceleration = Acceleration.of(rhythm, core_share(sensors.place))
        # Away from the moving finger, a lull in the signal need not be a freeze.
        stops = None if "no_finger_sensor" in sensors.flags else pace
        found.add_findings(acceleration_findings(task, sensors.place, acceleration, stops))
        found.reasons.append(
            f"{rate_hz:.1f} movements a second, with an acceleration of {acceleration.level_m_s2:.1f} m/s²"
            f" and a regularity of {acceleration.regularity:.2f}."
        )
    elif kind == "acc":
        found.remark("too_few_cycles")
    if rate_hz > TREMOR_HZ and rhythm.purity > TREMOR_PURITY:
        found.remark("may_be_tremor")
    if pace is None or not rhythm.clear:
        found.remark("rhythm_unclear")
    for flag in ("no_finger_sensor", "no_gyroscope"):
        if flag in sensors.flags:
            found.remark(flag)


def _is_scorable(count: int, period_s: float) -> bool:
    return count >= FEWEST_TO_SCORE or count * period_s >= LONG_ENOUGH_S
