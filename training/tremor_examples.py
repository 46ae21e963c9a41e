"""The windows that the tremor model learns from: real recordings, and variants of them.

All the tremor is real. Its variants have other sizes, frequencies, sensors, devices and backgrounds, so that
none of those gives the label away.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.spatial.transform import Rotation

from pipelines import Block, Tremor
from pipelines.measures.tremor.features import NAMES, SENSOR_SETS, FeatureExtractor
from pipelines.measures.tremor.oscillation import strongest
from pipelines.measures.tremor.spectra import RADIUS_M, SpectrumAnalyser
from pipelines.windows import WINDOW_S, WindowBatch
from training import tremor_signals as signals
from training.tremor_recordings import RHYTHMIC, STILL, Recording, Rhythm, rhythms, steady_tremor_cm
from training.tremor_signals import ACC, GYR, Motion, log_uniform

SEED = 0
VARIANTS_OF_TREMOR = {"pads": 36, "phones": 72}
"""For each recording. PADS has about four times as many with tremor."""
SHRUNKEN_VARIANTS = 6
FAINT_SIZES_CM = (0.01, 0.06)
LEAST_SHARE = 0.5
LEAST_SIZE_CM = 0.04
"""A patient's recording teaches tremor if its median window has a rhythm of this share and size."""
IMPACTS = ("clapping", "jogging", "dribbling", "kicking", "catch")


@dataclass(frozen=True)
class Clip:
    """A motion to describe, and what is known of it."""

    source: Recording
    variant: str
    motion: Motion
    sensor_sets: Sequence[str] = SENSOR_SETS
    tremor_hz: float = np.nan
    """NaN unless it is known to hold tremor."""
    lead_in: int = 0
    """The number of windows at its start that are only there to be remembered."""


def examples(recordings: Sequence[Recording]) -> pd.DataFrame:
    """Return one row for each window of each clip and set of sensors: its labels, and its features."""
    rng = np.random.default_rng(SEED)
    steady_cm = {(recording.dataset, recording.file): steady_tremor_cm(recording) for recording in recordings}
    labels = []
    tables = []
    for recording in recordings:
        for clip in _clips(recording, recordings, rng):
            tables.append(describe(clip.motion, clip.sensor_sets, clip.lead_in))
            labels.append(_labels(clip) | {"steady_cm": steady_cm[recording.dataset, recording.file]})
    frame = pd.DataFrame(labels)
    frame = frame.astype(dict.fromkeys(frame.select_dtypes(exclude="number"), "category"))
    frame = frame.loc[frame.index.repeat([len(table) for table in tables])].reset_index(names="clip")
    frame[["window", "device", "sensor_set", "size_cm", *NAMES]] = np.concatenate(tables)
    return frame.astype({"window": int, "device": int, "sensor_set": int})


def describe(motion: Motion, sensor_sets: Sequence[str], lead_in: int = 0) -> np.ndarray:
    """Return rows of the window's number, the sensors there are and those to judge by, size and features."""
    # Each set of sensors stands as a site, so that one pass describes them all.
    columns = {"gyr": GYR, "acc": ACC}
    block = Block.of(
        {
            f"{site}.{kind}": motion.values[:, columns[kind]]
            for site in sensor_sets
            for kind in site.split("+")
        },
        motion.rate,
    )
    size = round(WINDOW_S * motion.rate)
    windows = WindowBatch(block[: len(block) // size * size], size)
    if not len(windows):
        return np.empty((0, 4 + len(NAMES)))
    spectra = SpectrumAnalyser(sensor_sets)(windows)
    oscillation = strongest(spectra, Tremor().band_hz)
    features = FeatureExtractor(len(sensor_sets))(spectra, oscillation)
    window = np.tile(np.arange(len(windows)), len(sensor_sets))
    device = np.repeat([SENSOR_SETS.index(name) for name in sensor_sets], len(windows))
    size_cm = oscillation.hand_travel_cm(RADIUS_M)
    table = np.c_[window, device, features.sensor_set, size_cm, features.table]
    return np.asarray(table[window >= lead_in])


def _labels(clip: Clip) -> dict[str, Any]:
    names = ("dataset", "file", "person", "fold", "group", "activity", "rating")
    labels = {name: getattr(clip.source, name) for name in names}
    return labels | {"variant": clip.variant, "tremor_hz": clip.tremor_hz}


def _clips(recording: Recording, everyone: Sequence[Recording], rng: Generator) -> Iterator[Clip]:
    tremor = _tremor_in(recording)
    recorded = Clip(recording, "recorded", recording.motion)
    if recording.sensors != "gyr+acc":
        recorded = replace(recorded, sensor_sets=[recording.sensors])
    if tremor:
        recorded = replace(recorded, tremor_hz=tremor.hertz)
    yield recorded
    if recording.dataset == "wisdm":
        yield from _other_habits(recording, rng)
    if recording.dataset == "pads" and (recording.group == "healthy" or recording.activity in STILL):
        # Starting later shows the same recording through other windows.
        later = recording.motion.excerpt(start_s=rng.uniform(0.8, 1.7))
        motion = signals.on_another_device(signals.with_accelerometer(later, rng), rng)
        yield replace(recorded, variant="modelled", motion=motion, sensor_sets=SENSOR_SETS)
    if _is_still_background(recording):
        yield Clip(recording, "noisy", _noisy(recording.motion, rng))
    if steady_tremor_cm(recording):
        yield Clip(recording, "slow six-axis", _as_slow_six_axis(recording.motion))
    if tremor:
        # Backgrounds come from the same fold, so that nobody is on both sides of a split.
        same_fold = [other for other in everyone if other.fold == recording.fold]
        backgrounds = list(filter(_is_background, same_fold))
        for _ in range(VARIANTS_OF_TREMOR[recording.dataset]):
            yield _other_tremor(recording, tremor, backgrounds, rng)
        still_backgrounds = list(filter(_is_still_background, same_fold))
        for _ in range(SHRUNKEN_VARIANTS):
            yield _shrunken(recording, tremor, still_backgrounds, rng)


def _tremor_in(recording: Recording) -> Rhythm | None:
    """Return the typical rhythm of a recording that teaches tremor."""
    rated = recording.rating not in ("", "0")
    patient_keeps_still = recording.group != "healthy" and recording.activity in STILL
    if not (rated or patient_keeps_still):
        return None
    typical = Rhythm(*np.median(rhythms(recording), axis=0))
    if typical.share < LEAST_SHARE or typical.size_cm < LEAST_SIZE_CM:
        return None
    return typical


def _is_background(recording: Recording) -> bool:
    return recording.dataset == "wisdm" and recording.activity not in (*RHYTHMIC, *IMPACTS)


def _is_still_background(recording: Recording) -> bool:
    return recording.group == "healthy" and recording.activity in STILL


def _noisy(motion: Motion, rng: Generator) -> Motion:
    """Drown a still hand in noise, whose chance peaks are no oscillation."""
    slow = signals.with_accelerometer(motion, rng).resampled(25)
    noise = np.repeat([log_uniform(rng, 0.005, 0.1), log_uniform(rng, 0.02, 0.5)], 3)
    return Motion(slow.values + noise * rng.standard_normal(slow.values.shape), slow.rate)


def _six_axes(recording: Recording, motion: Motion, rng: Generator) -> Motion:
    """Add the sensor that the recording lacks."""
    if recording.sensors == "gyr":
        return signals.with_accelerometer(motion, rng)
    return signals.with_gyroscope(motion, rng)


def _shrunken(recording: Recording, tremor: Rhythm, backgrounds: Sequence[Recording], rng: Generator) -> Clip:
    """Return a real tremor, too small to see, on a healthy hand that keeps still."""
    gain = log_uniform(rng, *FAINT_SIZES_CM) / tremor.size_cm
    motion = _six_axes(recording, recording.motion.scaled(gyr=gain, acc=gain), rng)
    background = backgrounds[rng.integers(len(backgrounds))]
    motion = signals.mixed(motion, signals.with_accelerometer(background.motion, rng), ratio=1.0)
    motion = signals.on_another_device(motion, rng)
    return Clip(recording, "shrunken", motion, tremor_hz=tremor.hertz)


def _other_habits(recording: Recording, rng: Generator) -> Iterator[Clip]:
    """Yield stretches of daily life as a slower, faster or gentler person would live them."""
    for _ in range(8 if recording.activity in RHYTHMIC else 2):
        motion = _somewhere(recording.motion, 48, rng)
        if recording.activity in IMPACTS and rng.random() < 0.7:
            motion = signals.less_aliased(motion)
        gain = log_uniform(rng, 0.25, 1.2)
        yield Clip(recording, "varied", motion.faster(rng.uniform(0.92, 1.2)).scaled(gyr=gain, acc=gain))


def _other_tremor(
    recording: Recording, tremor: Rhythm, backgrounds: Sequence[Recording], rng: Generator
) -> Clip:
    """Return a real tremor at another size and frequency: by itself, amid movement, or just after it."""
    hertz = max(3.3, tremor.hertz * rng.uniform(0.85, 1.15))
    if rng.random() < 0.1:
        hertz = rng.uniform(6, 11.5)
    # Up to four times smaller or larger, but fast tremor is never wide.
    largest_cm = min(max(4 * tremor.size_cm, 0.4), 8.0) * min(1.0, (6 / hertz) ** 2)
    gain = log_uniform(rng, min(max(tremor.size_cm / 4, 0.1), largest_cm), largest_cm) / tremor.size_cm
    motion = recording.motion.excerpt(start_s=rng.uniform(0, 0.5))
    motion = motion.faster(hertz / tremor.hertz).scaled(gyr=gain, acc=gain)
    motion = _six_axes(recording, motion, rng)
    # A few tremors come from the elbow or the shoulder, and turn the hand less for the same travel.
    if rng.random() < 0.08:
        motion = motion.scaled(gyr=log_uniform(rng, 0.15, 0.5), acc=1)

    variant = str(rng.choice(["alone", "amid movement", "after movement"], p=[0.5, 0.25, 0.25]))
    clip = Clip(recording, variant, motion, tremor_hz=hertz)
    background = backgrounds[rng.integers(len(backgrounds))]
    if variant == "amid movement":
        other = _somewhere(background.motion, motion.seconds + 1, rng)
        motion = signals.mixed(motion, other, ratio=log_uniform(rng, 0.2, 1.5))
    if variant == "after movement":
        motion = signals.after(_somewhere(background.motion, WINDOW_S, rng), motion)
        clip = replace(clip, lead_in=1)
    return replace(clip, motion=signals.on_another_device(motion, rng, least_rate=2.4 * hertz))


def _somewhere(motion: Motion, seconds: float, rng: Generator) -> Motion:
    return motion.excerpt(start_s=rng.uniform(0, max(motion.seconds - seconds, 0)), seconds=seconds)


def _as_slow_six_axis(motion: Motion) -> Motion:
    """Return a 100 Hz rotation as a 20 Hz watch 11 cm from the joint would see it."""
    gyr = motion.values[:, GYR]
    gravity = Rotation.from_rotvec(np.cumsum(gyr, axis=0) / motion.rate).inv().apply([1.5, -3.0, 9.22])
    acc = gravity + np.cross(np.gradient(gyr, axis=0) * motion.rate, [0.1, 0.02, 0.03])
    acc += np.random.default_rng(SEED).normal(0, 0.02, acc.shape)
    slow = np.c_[gyr, acc][: len(gyr) // 5 * 5].reshape(-1, 5, 6).mean(axis=1)
    return Motion(slow, motion.rate / 5)
