"""How often unguided bouts are found, and how often they are made up."""

from __future__ import annotations

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.movement_recordings import GLOVE_SITES, Trial, columns, glove, rows_of
from pipelines.block import Block
from pipelines.measures.unguided import Unguided
from pipelines.result import Result
from training import movement_examples as examples
from training import unguided as training
from training.unguided import RATE_HZ

PACES_HZ = (0.33, 1.0, 2.0, 3.0)
PACED_TRIES = 30


def bouts(block: Block) -> list[Result]:
    return list(Unguided().run([block]))


def _real(data: Path, trials: Sequence[Trial]) -> None:
    for path in sorted((data / "upda").glob("*.txt")):
        found = [
            (bout.fields["task"], bout.fields["score"], "task_assumed" in bout.flags)
            for bout in bouts(glove(path))
        ]
        print(f"  UPDA {path.name}, as (task, score, task assumed): {found}")
    for name, healthy in (("controls", True), ("patients", False)):
        counts = [len(bouts(trial.block)) for trial in trials if trial.healthy == healthy]
        print(f"  Belgrade {name}' trials with a bout: {np.count_nonzero(counts)} of {len(counts)}")


def _paced(data: Path, rng: np.random.Generator) -> None:
    """Model ten beats with up to two missed, on the waving hand of the two longer UPDA files."""
    hands = [glove(data / "upda" / name).signals["hand.gyr"] for name in ("glove_05.txt", "glove_07.txt")]
    arm = np.concatenate(hands * 4)
    for hertz in PACES_HZ:
        found = 0
        for number in range(PACED_TRIES):
            bend = examples.speeds(examples.paced(rng, hertz, missed=number % 3), RATE_HZ)
            first = rng.integers(len(arm) - len(bend))
            block = examples.worn(
                {"hand": 0 * bend, "index": bend}, RATE_HZ, rng, arm[first : first + len(bend)]
            )
            found += bool(bouts(examples.clipped(block, 250)))
        print(f"  modelled fingers at {hertz} Hz on a real waving arm: a bout in {found} of {PACED_TRIES}")


def _daily_life(data: Path, rng: np.random.Generator) -> None:
    arms = training.read_arms(data, held_out=True)
    for kind in ("steady", "carried", "handling", "tremor"):
        counts = [len(bouts(training.glove(kind, arm, rng))) for arm in arms]
        print(f"  modelled on unseen wrists, {kind}: a bout in {np.count_nonzero(counts)} of {len(arms)}")


def _tremor(data: Path, rng: np.random.Generator) -> None:
    rows = [row for row in rows_of(data / "pads") if row["group"] != "healthy" and row["activity"] != "drink"]
    false = 0
    for row in rows:
        wrist = columns(data / "pads" / row["file"])
        bend = wrist[:, wrist.std(axis=0).argmax()]
        if row["activity"] == "touch_nose":
            # The arm's own reach is no tremor, and the finger does not repeat it.
            bend = 0 * bend
        false += len(bouts(examples.worn({"hand": 0 * bend, "index": bend}, RATE_HZ, rng, wrist)))
    people = len({row["person"] for row in rows})
    print(f"  {people} patients' wrists, finger trembling as far again: {false} bouts in {len(rows)} files")


def _cost(rng: np.random.Generator) -> None:
    bend = examples.speeds(examples.repeated(60 * rng.lognormal(0, 0.05, 10_800), 1 / 3), RATE_HZ)
    shares = dict(zip(GLOVE_SITES, (0, -0.3, 1, 0.2), strict=True))
    hour = examples.worn({site: share * bend for site, share in shares.items()}, RATE_HZ, rng)
    seconds = [hour[first : first + RATE_HZ] for first in range(0, len(hour), RATE_HZ)]
    before = time.process_time()
    list(Unguided().run(seconds))
    print(
        f"  an hour of tapping on four IMUs, a second at a time: {time.process_time() - before:.2f} s of CPU"
    )


def report(data: Path, trials: Sequence[Trial]) -> None:
    """Print the figures for unguided movement."""
    rng = np.random.default_rng(2)
    print("Unguided movement")
    _real(data, trials)
    _paced(data, rng)
    _daily_life(data, rng)
    _tremor(data, rng)
    _cost(rng)
