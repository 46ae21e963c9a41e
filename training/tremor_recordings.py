"""The real recordings that the tremor model is fitted on, with their labels."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from benchmarks.recordings import load
from pipelines.measures.tremor.spectra import RADIUS_M
from pipelines.windows import WINDOW_S
from training.tremor_signals import ACC, GYR, Motion

DATASETS = ("pads", "phones", "wisdm", "driving", "seated")
FOLDS = 5
AT_REST = ("relaxed", "relaxed_counting")
STILL = (*AT_REST, "arms_out")
MOVING = ("drink", "touch_nose")
"""The tasks of PADS."""
RHYTHMIC = ("teeth", "clapping")
"""The activities of WISDM that shake a wrist at the frequencies of tremor."""


@dataclass(frozen=True)
class Recording:
    """One file. A label that its set lacks is empty."""

    dataset: str
    file: str
    person: str
    fold: int
    group: str
    activity: str
    rating: str
    sensors: str
    """One of `SENSOR_SETS`."""
    motion: Motion


class Rhythm(NamedTuple):
    """The strongest oscillation from 3.5 to 9 Hz, measured without the code that is being fitted."""

    hertz: float
    share: float
    """Of the power from 0.5 to 10 Hz."""
    size_cm: float


def read(data: Path) -> list[Recording]:
    """Read every set. Each set's people are dealt out to the folds in the order of their names."""
    recordings = []
    for dataset in DATASETS:
        with (data / dataset / "index.csv").open() as file:
            rows = list(csv.DictReader(file))
        people = sorted({row["person"] for row in rows})
        for row in rows:
            sensors, motion = motion_in(data / dataset / row["file"])
            recordings.append(
                Recording(
                    dataset=dataset,
                    file=row["file"],
                    person=f"{dataset} {row['person']}",
                    fold=people.index(row["person"]) % FOLDS,
                    group=row.get("group", ""),
                    activity=row.get("activity", ""),
                    rating=row.get("rating", ""),
                    sensors=sensors,
                    motion=motion,
                )
            )
    return recordings


def motion_in(path: Path) -> tuple[str, Motion]:
    """Return the sensors and the motion of a file with one site."""
    block = load(path)
    # A few WISDM files change their rate part way. The stretch at the commoner rate is kept.
    steps = np.diff(block.times)
    usual = np.flatnonzero(np.abs(steps / np.median(steps) - 1) < 0.25)
    block = block[usual[0] : usual[-1] + 2]
    values = np.zeros((len(block), 6))
    kinds = []
    for kind, columns in (("gyr", GYR), ("acc", ACC)):
        for name in block.names(kind):
            values[:, columns] = block.signals[name]
            kinds.append(kind)
    return "+".join(kinds), Motion(values, round((len(block) - 1) / np.ptp(block.times), 1))


def rhythms(recording: Recording) -> list[Rhythm]:
    """Return the rhythm of each whole window. A gyroscope's size is the travel 10 cm from the joint."""
    motion = recording.motion
    size = round(WINDOW_S * motion.rate)
    columns = ACC if recording.sensors == "acc" else GYR
    windows = motion.values[: len(motion.values) // size * size, columns].reshape(-1, size, 3)
    hertz, density = signal.periodogram(windows, motion.rate, "hann", axis=1)
    found = []
    for power in density.sum(axis=2) * hertz[1]:
        peak_hz = hertz[np.argmax(power * ((hertz >= 3.5) & (hertz <= 9)))]
        own = power[np.abs(hertz - peak_hz) <= 0.75].sum()
        omega = 2 * np.pi * peak_hz
        to_metres = 1 / omega**2 if recording.sensors == "acc" else RADIUS_M / omega
        share = own / power[(hertz >= 0.5) & (hertz < 10)].sum()
        found.append(Rhythm(hertz=peak_hz, share=share, size_cm=100 * np.sqrt(8 * own) * to_metres))
    return found


def steady_tremor_cm(recording: Recording) -> float:
    """Label a patient who keeps still in PADS, which has no ratings.

    The tremor is steady if it has over 60% of the power in every window. Its size is then the least of
    theirs, and otherwise 0.
    """
    if recording.dataset != "pads" or recording.group == "healthy" or recording.activity not in STILL:
        return 0.0
    found = rhythms(recording)
    if min(rhythm.share for rhythm in found) <= 0.6:
        return 0.0
    return min(rhythm.size_cm for rhythm in found)
