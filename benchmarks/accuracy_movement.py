"""Accuracy of bradykinesia and unguided movement: `python -m benchmarks.accuracy_movement [DATA]`."""

from __future__ import annotations

import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from benchmarks import accuracy_ratings
from benchmarks.movement_recordings import Trial, belgrade, columns, glove, rows_of
from benchmarks.recordings import DATA
from pipelines.block import Array, Block
from pipelines.measures.bradykinesia import assess_movement

CLIP_RAD_S = np.radians(250)


def assessed(block: Block, task: str = "finger_tapping") -> dict[str, Any]:
    """Return an assessment's fields, features and flags in one table."""
    (result,) = assess_movement(task, [block], None)
    return {**result.fields, **result.fields["features"], "flags": result.flags}


def person_auc(trials: Sequence[Trial], estimates: Sequence[float | None]) -> tuple[float, float]:
    """Return the AUC of patients against controls by person, and the controls' median."""
    people = defaultdict(list)
    for trial, estimate in zip(trials, estimates, strict=True):
        if estimate is not None:
            people[trial.healthy, trial.person].append(estimate)
    controls = [np.mean(own) for (healthy, _), own in people.items() if healthy]
    patients = [np.mean(own) for (healthy, _), own in people.items() if not healthy]
    auc = stats.mannwhitneyu(patients, controls).statistic / len(patients) / len(controls)
    return float(auc), float(np.median(controls))


def _device(
    change: Callable[[Array], Array], rate: float, sites: Sequence[str] = ("thumb", "index")
) -> Callable[[Block], Block]:
    """Return a function that turns a Belgrade trial into what a poorer device would record."""
    names = [f"{site}.gyr" for site in sites]
    return lambda block: Block.of({name: change(block.signals[name]) for name in names}, rate)


def _averaged(gyr: Array) -> Array:
    return np.asarray(gyr[: len(gyr) // 8 * 8].reshape(-1, 8, 3).mean(axis=1))


def _doubled_and_clipped(gyr: Array) -> Array:
    return np.asarray(gyr[::4].repeat(2, axis=0).clip(-CLIP_RAD_S, CLIP_RAD_S))


def _tapping(trials: Sequence[Trial]) -> None:
    devices = {
        "as recorded": _device(lambda gyr: gyr, 200),
        "index alone": _device(lambda gyr: gyr, 200, ["index"]),
        "25 Hz, averaged": _device(_averaged, 25),
        "25 Hz, unfiltered": _device(lambda gyr: gyr[::8], 25),
        "50 Hz doubled, clipped at 250 deg/s": _device(_doubled_and_clipped, 100),
    }
    people = Counter(healthy for healthy, _ in {(trial.healthy, trial.person) for trial in trials})
    print(f"Belgrade taps, {len(trials)} trials of {people[False]} patients and {people[True]} controls")
    recorded = [assessed(trial.block) for trial in trials]
    for name, device in devices.items():
        found = [assessed(device(trial.block)) for trial in trials]
        auc, controls = person_auc(trials, [one["estimate"] for one in found])
        rates = _values(found, "rate_hz") / _values(recorded, "rate_hz")
        sizes = _values(found, "amplitude_deg") / _values(recorded, "amplitude_deg")
        moved = _values(found, "estimate") - _values(recorded, "estimate")
        print(
            f"  {name}: AUC {auc:.2f}, controls' median {controls:.2f}, unscored {np.isnan(moved).sum()},"
            f" rate within 10% {np.mean(abs(rates - 1) < 0.1):.0%}, amplitude {np.nanmedian(sizes):.0%},"
            f" estimate moved by {moved.mean():+.2f} (SD {moved.std():.2f})"
        )
    print(f"  trials with each score: {np.bincount([one['score'] for one in recorded]).tolist()}")
    thumb = _device(lambda gyr: gyr, 200, ["thumb"])
    by_thumb = [assessed(thumb(trial.block)) for trial in trials]
    rates = _values(by_thumb, "rate_hz") / _values(recorded, "rate_hz")
    given = rates[np.isfinite(rates)]
    print(f"  thumb alone: a rate in {len(given)} trials, within 10% in {np.sum(abs(given - 1) < 0.1)}")


def _values(found: Sequence[dict[str, Any]], key: str) -> Array:
    return np.array([one[key] for one in found], float)


def _gloves(data: Path) -> None:
    print("UPDA glove, paced, healthy")
    for row in rows_of(data / "upda"):
        found = assessed(glove(data / "upda" / row["file"]), row["task"])
        print(
            f"  {row['file']}, {row['task']} at {row['nominal_hz']} Hz, interrupted {row['interrupted']}:"
            f" {found['rate_hz']:.2f} Hz, {found['hesitations'] + found['freezes']} stops"
        )


def _flips(data: Path) -> None:
    rate = 50
    padded = 8192
    errors = defaultdict(list)
    for path in sorted((data / "glove_flips").glob("[1-9]_*.csv")):
        clock_ms, *axes = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, *range(7, 13))).T
        # The glove's clock has 16 bits.
        times = np.r_[0, np.cumsum(np.diff(clock_ms) % 65536)] / 1000
        even = np.stack([np.interp(np.arange(0, times[-1], 1 / rate), times, axis) for axis in axes], axis=1)
        # The scales are not stated. They are assumed here, and a rate does not depend on them.
        acc = even[:, :3] / 140
        gyr = even[:, 3:] * np.radians(250) / 32768
        power = (np.abs(np.fft.rfft(gyr - gyr.mean(axis=0), padded, axis=0)) ** 2).sum(axis=1)
        peak_hz = power.argmax() * rate / padded
        for kind, values in (("acc", acc), ("gyr", gyr)):
            found = assessed(Block.of({f"hand.{kind}": values}, rate), "pronation_supination")
            errors[kind].append(abs(found["rate_hz"] / peak_hz - 1))
    print(f"Pronation-supination, {len(errors['gyr'])} hands: rate against the gyroscope's spectral peak")
    for kind, error in errors.items():
        print(f"  from {kind}: median {np.median(error):.1%} off, worst {max(error):.1%}")


def _at_rest(data: Path) -> None:
    print("Resting wrists (PADS) given as a tapping finger")
    rows = [row for row in rows_of(data / "pads") if row["activity"] == "relaxed"]
    for group in ("healthy", "parkinsons"):
        own = [row for row in rows if row["group"] == group]
        found = [assessed(Block.of({"index.gyr": columns(data / "pads" / row["file"])}, 100)) for row in own]
        scored = [one for one in found if one["score"] is not None]
        print(
            f"  {group}, {len({row['person'] for row in own})} people: {len(scored)} of {len(found)} scored,"
            f" {sum('may_be_tremor' in one['flags'] for one in scored)} of them flagged may_be_tremor"
        )


def report(data: Path) -> None:
    """Print every figure that the docs give for these two measures."""
    from benchmarks import accuracy_unguided  # scikit-learn is slow to import

    trials = belgrade(data)
    accuracy_ratings.report(data)
    _tapping(trials)
    _gloves(data)
    _flips(data)
    _at_rest(data)
    accuracy_unguided.report(data, trials)


if __name__ == "__main__":
    report(Path(sys.argv[1]) if sys.argv[1:] else DATA)
