"""Bradykinesia estimates against clinical ratings, each by a model that never saw the person."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy import signal, stats

from pipelines.block import GRAVITY, Array, Block
from pipelines.measures.bradykinesia import assess_movement, calibration
from pipelines.measures.bradykinesia.measurement import ITEMS
from training import bradykinesia as training
from training.bradykinesia import PLACES, Performance

Device = Callable[[Block, str], Block]
"""Turns a Hopkins recording into what one sensor of some device would give."""


@dataclass(frozen=True)
class Agreement:
    """How estimates agree with ratings. A hand with no estimate counts as the median rating."""

    spearman: float
    error: float
    error_of_guessing: float

    @classmethod
    def of(cls, estimates: Array, ratings: Array) -> Agreement:
        guess = np.median(ratings)
        estimates = np.where(np.isnan(estimates), guess, estimates)
        return cls(
            spearman=float(stats.spearmanr(estimates, ratings).statistic),
            error=float(np.abs(estimates - ratings).mean()),
            error_of_guessing=float(np.abs(guess - ratings).mean()),
        )

    def __str__(self) -> str:
        return f"Spearman {self.spearman:.2f}, error {self.error:.2f} (guessing {self.error_of_guessing:.2f})"


def as_recorded(block: Block, name: str) -> Block:
    return Block.of({name: block.signals[name]}, block.rate)


def slow_and_clipped(block: Block, name: str) -> Block:
    """As the `dual-accel` glove samples: 25 Hz, and a range of 4 g."""
    slow = signal.resample_poly(block.signals[name], 25, round(block.rate), axis=0, padtype="line")
    return Block.of({name: np.clip(slow, -4 * GRAVITY, 4 * GRAVITY)}, 25)


def held_out_estimates(performances: Sequence[Performance], place: str, devices: Sequence[Device]) -> Array:
    """Return (devices, performances) estimates by the whole measure, refitted without each person in turn."""
    by_core_share = training.acceleration_terms(performances, place)
    estimates = np.full((len(devices), len(performances)), np.nan)
    for person in {performance.person for performance in performances}:
        others = {share: rated[rated.people != person] for share, rated in by_core_share.items()}
        parameters = {"acceleration": {place: training.acceleration_table(others)}}
        with patch.object(calibration, "parameters", return_value=parameters):
            for column, performance in enumerate(performances):
                if performance.person != person:
                    continue
                for row, device in enumerate(devices):
                    (result,) = assess_movement(performance.task, [device(performance.block, PLACES[place])])
                    estimates[row, column] = result.fields["estimate"]
    return estimates


def by_task(estimates: Array, performances: Sequence[Performance]) -> dict[str, Agreement]:
    """Return the agreement for each item of the scale."""
    ratings = np.array([performance.rating for performance in performances])
    tasks = np.array([performance.task for performance in performances])
    return {
        item: Agreement.of(estimates[tasks == task], ratings[tasks == task]) for task, item in ITEMS.items()
    }


def _print_table(estimates: Array, ratings: Array) -> None:
    scores = np.floor(estimates + 0.5)
    print("    rating: hands with a score of 0, 1, 2, 3, 4, none; mean estimate")
    for rating in np.unique(ratings):
        own = ratings == rating
        counts = [int(np.sum(scores[own] == score)) for score in range(5)]
        print(f"    {rating:.0f}: {counts} {np.isnan(scores[own]).sum()}; {np.nanmean(estimates[own]):.1f}")


def _videos(data: Path) -> None:
    videos = training.read_videos(data)
    estimates = training.cross_validate_angle(videos)
    misses = np.abs(np.floor(estimates + 0.5) - videos.ratings)
    print(f"Rated videos, {len(estimates)} hands at {len(set(videos.people))} visits, 10 folds by visit")
    print(f"  {Agreement.of(estimates, videos.ratings)}; error of whole scores {misses.mean():.2f}")
    print(f"  same score {np.mean(misses == 0):.0%}, within one {np.mean(misses <= 1):.0%}")
    _print_table(estimates, videos.ratings)


def _accelerometers(data: Path) -> None:
    performances = training.read_hopkins(data)
    ratings = np.array([performance.rating for performance in performances])
    people = len({performance.person for performance in performances})
    devices = {"as recorded": as_recorded, "25 Hz and 4 g": slow_and_clipped}
    print(
        f"Rated accelerometers, {len(performances)} performances of {people} people, one left out at a time"
    )
    for place in PLACES:
        for device, estimates in zip(
            devices, held_out_estimates(performances, place, list(devices.values())), strict=True
        ):
            items = by_task(estimates, performances)
            spearman = np.mean([item.spearman for item in items.values()])
            ratio = np.mean([item.error / item.error_of_guessing for item in items.values()])
            print(
                f"  {place}, {device}: mean Spearman {spearman:.2f}, error {ratio:.2f} of guessing,"
                f" {np.isnan(estimates).sum()} with no estimate"
            )
            if device == "as recorded":
                for item, agreement in items.items():
                    print(f"    {item}: {agreement}")
                _print_table(estimates, ratings)
    _rates(performances)


def _rates(performances: Sequence[Performance]) -> None:
    """The set has no reference for the rate, so the two sensors check each other."""
    agrees: dict[bool, list[bool]] = {True: [], False: []}
    for performance in performances:
        results = [
            assess_movement(performance.task, [as_recorded(performance.block, name)])[0]
            for name in PLACES.values()
        ]
        finger_hz, wrist_hz = (result.fields["features"]["rate_hz"] for result in results)
        if finger_hz and wrist_hz:
            unclear = any("rhythm_unclear" in result.flags for result in results)
            agrees[unclear].append(abs(wrist_hz / finger_hz - 1) < 0.1)
    for unclear, name in ((False, "neither"), (True, "either")):
        print(f"  rates within 10%, {name} flagged unclear: {sum(agrees[unclear])} of {len(agrees[unclear])}")


def report(data: Path) -> None:
    """Print the figures against ratings."""
    _videos(data)
    _accelerometers(data)
