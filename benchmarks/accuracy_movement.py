"""Accuracy of bradykinesia and unguided movement: `python -m benchmarks.accuracy_movement [DATA]`."""

from __future__ import annotations

import csv
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from pipelines.block import Array, Block
from pipelines.measures.bradykinesia import assess_movement
from pipelines.measures.unguided import Unguided
from pipelines.measures.unguided.model import shipped
from training import movement_examples as examples
from training.bradykinesia import DATA, cross_validate_angle, read_videos

GLOVE_SITES = ("hand", "thumb", "index", "ring")


@dataclass(frozen=True)
class Trial:
    person: str
    healthy: bool
    block: Block


def index(folder: Path) -> list[dict[str, str]]:
    with (folder / "index.csv").open() as file:
        return list(csv.DictReader(file))


def columns(path: Path) -> Array:
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


def belgrade(data: Path) -> list[Trial]:
    trials = []
    for row in index(data / "belgrade"):
        table = columns(data / "belgrade" / row["file"])
        block = Block.of({"thumb.gyr": table[:, :3], "index.gyr": table[:, 3:]}, 200)
        trials.append(Trial(row["person"], row["group"] == "healthy", block))
    return trials


def glove(path: Path) -> Block:
    """Return the gyroscopes of one of the UPDA glove's files."""
    table = np.array([row for row in map(str.split, path.read_text().splitlines()) if len(row) == 38], float)
    return Block.of(
        {f"{site}.gyr": table[:, 5 + 9 * n : 8 + 9 * n] for n, site in enumerate(GLOVE_SITES)}, 100
    )


def tapped(block: Block, task: str = "finger_tapping") -> dict[str, Any]:
    (result,) = assess_movement(task, [block], None)
    return {**result.fields, **result.fields["features"], "flags": result.flags}


def person_auc(trials: Sequence[Trial], estimates: Sequence[float | None]) -> tuple[float, float]:
    """Return the AUC of patients against controls by person, and the controls' median."""
    people = defaultdict(list)
    for trial, estimate in zip(trials, estimates, strict=True):
        if estimate is not None:
            people[trial.healthy, trial.person].append(estimate)
    controls, patients = (
        [np.mean(v) for key, v in people.items() if key[0] == side] for side in (True, False)
    )
    auc = stats.mannwhitneyu(patients, controls).statistic / len(patients) / len(controls)
    return float(auc), float(np.median(controls))


def _rated(data: Path) -> None:
    rated = read_videos(data)
    estimates, ratings = cross_validate_angle(rated), rated.ratings
    misses = np.abs(np.floor(estimates + 0.5) - ratings)
    print(f"Rated taps, {len(ratings)} hands in {len(set(rated.people))} recordings, 10 folds by recording")
    print(
        f"  mean absolute error {np.abs(estimates - ratings).mean():.2f} (whole scores {misses.mean():.2f})"
    )
    print(f"  always the median rating: {np.abs(np.median(ratings) - ratings).mean():.2f}")
    print(f"  Spearman {stats.spearmanr(estimates, ratings).statistic:.2f}")
    print(f"  same score {np.mean(misses == 0):.0%}, within one {np.mean(misses <= 1):.0%}")


def _changed(change: Callable[[Array], Array], rate: float, *sites: str) -> Callable[[Block], Block]:
    names = [f"{site}.gyr" for site in sites or ("thumb", "index")]
    return lambda block: Block.of({name: change(block.signals[name]) for name in names}, rate)


def _tapping(trials: Sequence[Trial]) -> None:
    limit = np.radians(250)
    devices = {
        "as recorded": lambda block: block,
        "index alone": _changed(lambda gyr: gyr, 200, "index"),
        "25 Hz, averaged": _changed(lambda gyr: gyr[: len(gyr) // 8 * 8].reshape(-1, 8, 3).mean(axis=1), 25),
        "25 Hz, unfiltered": _changed(lambda gyr: gyr[::8], 25),
        "50 Hz doubled, clipped at 250 deg/s": _changed(
            lambda gyr: gyr[::4].repeat(2, 0).clip(-limit, limit), 100
        ),
    }
    people = Counter(healthy for healthy, _ in {(trial.healthy, trial.person) for trial in trials})
    print(f"Belgrade taps, {len(trials)} trials of {people[False]} patients and {people[True]} controls")
    recorded = [tapped(trial.block) for trial in trials]
    for name, device in devices.items():
        found = [tapped(device(trial.block)) for trial in trials]
        auc, controls = person_auc(trials, [one["estimate"] for one in found])
        rate, size = (_ratios(found, recorded, key) for key in ("rate_hz", "amplitude_deg"))
        moved = np.array([one["estimate"] for one in found]) - [one["estimate"] for one in recorded]
        print(
            f"  {name}: AUC {auc:.2f}, controls' median {controls:.2f},"
            f" unscored {sum(one['estimate'] is None for one in found)},"
            f" rate within 10% {np.mean(abs(rate - 1) < 0.1):.0%}, median amplitude {np.nanmedian(size):.0%},"
            f" estimate moved by {moved.mean():+.2f} (SD {moved.std():.2f})"
        )
    thumb = _changed(lambda gyr: gyr, 200, "thumb")
    rate = _ratios([tapped(thumb(trial.block)) for trial in trials], recorded, "rate_hz")
    given = rate[np.isfinite(rate)]
    print(f"  thumb alone: a rate in {len(given)} trials, within 10% in {np.sum(abs(given - 1) < 0.1)}")


def _ratios(found: Sequence[dict[str, Any]], truth: Sequence[dict[str, Any]], key: str) -> Array:
    return np.array([one[key] for one in found], float) / np.array([one[key] for one in truth], float)


def _gloves(data: Path) -> None:
    print("UPDA glove, paced, healthy")
    for row in index(data / "upda"):
        block = glove(data / "upda" / row["file"])
        bouts = [(result.fields["task"], result.fields["score"]) for result in Unguided().run([block])]
        found = tapped(block, row["task"])
        print(
            f"  {row['file']}, {row['task']} at {row['nominal_hz']} Hz, interrupted {row['interrupted']}:"
            f" {found['rate_hz']:.2f} Hz, {found['hesitations'] + found['freezes']} stops; unguided {bouts}"
        )
    damaged = [result.fields for result in Unguided().run([glove(data / "upda" / "sd_card_damaged.txt")])]
    print(f"  sd_card_damaged.txt: unguided {[(one['task'], one['features']['rate_hz']) for one in damaged]}")


def _flips(data: Path) -> None:
    errors = defaultdict(list)
    for path in sorted((data / "glove_flips").glob("[1-9]_*.csv")):
        table = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(2, *range(7, 13)))
        times = np.r_[0, np.cumsum(np.diff(table[:, 0]) % 65536)] / 1000
        even = np.stack(
            [np.interp(np.arange(0, times[-1], 0.02), times, counts) for counts in table.T[1:]], 1
        )
        # The scales are not stated. They are assumed here, and a rate does not depend on them.
        signals = {"acc": even[:, :3] / 140, "gyr": even[:, 3:] * np.radians(250) / 32768}
        power = (np.abs(np.fft.rfft(signals["gyr"] - signals["gyr"].mean(axis=0), 8192, axis=0)) ** 2).sum(
            axis=1
        )
        for kind, values in signals.items():
            rate = tapped(Block.of({f"hand.{kind}": values}, 50), "pronation_supination")["rate_hz"]
            errors[kind].append(abs(rate / (power.argmax() * 50 / 8192) - 1))
    print(f"Pronation-supination, {len(errors['gyr'])} hands: rate against the gyroscope's spectral peak")
    for kind, error in errors.items():
        print(f"  from {kind}: median {np.median(error):.1%} off, worst {max(error):.1%}")


def _at_rest(data: Path) -> None:
    print("Resting wrists (PADS) given as a tapping finger")
    rows = [row for row in index(data / "pads") if row["activity"] == "relaxed"]
    for group in ("healthy", "parkinsons"):
        own = [row for row in rows if row["group"] == group]
        found = [tapped(Block.of({"index.gyr": columns(data / "pads" / row["file"])}, 100)) for row in own]
        scored = [one for one in found if one["score"] is not None]
        print(
            f"  {group}, {len({row['person'] for row in own})} people: {len(scored)} of {len(found)} scored,"
            f" {sum('may_be_tremor' in one['flags'] for one in scored)} of them flagged may_be_tremor"
        )


def _unguided(data: Path, trials: Sequence[Trial]) -> None:
    from training import unguided  # scikit-learn is slow to import

    print("Unguided movement")
    for name, healthy in (("controls", True), ("patients", False)):
        found = [bool(list(Unguided().run([trial.block]))) for trial in trials if trial.healthy == healthy]
        print(f"  Belgrade {name}' trials with a bout: {sum(found)} of {len(found)}")
    arms, rng = unguided.read_arms(data, held_out=True), np.random.default_rng(2)
    classes, tasks, seen, grasp = map(np.array, zip(*unguided.windows(arms, 1500, seed=2), strict=True))
    moving = classes != "other"
    print(f"  modelled windows, unseen wrists: right {np.mean(_likeliest('movement', seen) == classes):.0%},")
    print(f"    taps told from grasps {np.mean((_likeliest('task', grasp) == tasks)[moving]):.0%}")
    for kind in ("steady", "carried", "handling", "tremor"):
        found = [
            len(list(Unguided().run([unguided.glove(kind, "finger_tapping", arm, rng)]))) for arm in arms
        ]
        print(f"  modelled fingers, {kind}: a bout in {np.count_nonzero(found)} of {len(arms)} minutes")
    rows = [row for row in index(data / "pads") if row["group"] != "healthy" and row["activity"] != "drink"]
    false = 0
    for row in rows:
        wrist = columns(data / "pads" / row["file"])
        bend = wrist[:, wrist.std(axis=0).argmax()] * (row["activity"] != "touch_nose")
        false += len(
            list(Unguided().run([examples.worn({"hand": 0 * bend, "index": bend}, 100, rng, wrist)]))
        )
    people = len({row["person"] for row in rows})
    print(f"  {people} patients' wrists, finger trembling as far again: {false} bouts in {len(rows)} files")


def _likeliest(model: str, evidence: Array) -> Array:
    chances = shipped(model).probabilities(evidence)
    return np.array(list(chances))[np.argmax(list(chances.values()), axis=0)]


def _cost() -> None:
    rng = np.random.default_rng(0)
    bend = examples.speeds(examples.repeated(60 * rng.lognormal(0, 0.05, 10_800), 1 / 3), 100)
    hour = examples.worn(
        {site: share * bend for site, share in zip(GLOVE_SITES, (0, -0.3, 1, 0.2), strict=True)}, 100, rng
    )
    seconds, before = [hour[at : at + 100] for at in range(0, len(hour), 100)], time.process_time()
    list(Unguided().run(seconds))
    print(
        f"  an hour of tapping on four IMUs, a second at a time: {time.process_time() - before:.2f} s of CPU"
    )


def report(data: Path) -> None:
    """Print every figure that the docs give for these two measures."""
    trials = belgrade(data)
    _rated(data)
    _tapping(trials)
    _gloves(data)
    _flips(data)
    _at_rest(data)
    _unguided(data, trials)
    _cost()


if __name__ == "__main__":
    report(Path(sys.argv[1]) if sys.argv[1:] else DATA)
