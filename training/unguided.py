"""Rebuild the model that recognises unguided movement: `python -m training.unguided [DATA]`.

Fingers are modelled. The arm that carries them is real: healthy wrists in daily life, from WISDM
(Weiss 2019, doi:10.24432/C5HK59, CC BY 4.0). Every third person is kept out of the fit, to measure on.
"""

from __future__ import annotations

import csv
import json
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly
from sklearn.linear_model import LogisticRegression

from benchmarks.recordings import DATA
from pipelines.block import Array, Block
from pipelines.measures.unguided import model
from pipelines.measures.unguided.evidence import MOVEMENT, downsampled, movement_evidence
from pipelines.windows import WINDOW_S
from training import movement_examples as examples

TARGET = Path(model.__file__).with_suffix(".json")
RATE_HZ = 100
ARM_S = 60
WINDOWS = 8000
KINDS = {"steady": 0.25, "interrupted": 0.15, "handling": 0.25, "carried": 0.2, "tremor": 0.15}
"""What the fingers do, and in what share of the windows."""
WAVING_SHARE = 0.4
"""The share of the windows in which the arm is also waved about."""

# The modelled glove. These are assumptions.
CARRIED_SHARE = 0.05
"""Fingers that are only carried move by this share of what handling takes."""
HAND_SHARE = 0.07
"""The hand turns by about this share of a finger's movement, but with all of a tremor."""
LOOSE_SHARE = 0.1
"""Loose fingers swing by about this share of the arm's rotation, and so repeat whatever it repeats."""
LONGEST_LAG_S = 0.06
NOISE_RAD_S = (0.003, 0.08)
FULL_SCALES_DEG_S = (250, 2000)


def read_arms(data: Path, held_out: bool) -> list[Array]:
    """Return the first `ARM_S` of each wrist's angular velocity, at `RATE_HZ`."""
    with (data / "wisdm" / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    kept_out = sorted({row["person"] for row in rows})[2::3]
    arms = []
    for row in rows:
        if (row["person"] in kept_out) == held_out and float(row["seconds"]) >= ARM_S:
            table = np.loadtxt(data / "wisdm" / row["file"], delimiter=",", skiprows=1, usecols=(0, 4, 5, 6))
            rate = round((len(table) - 1) / (table[-1, 0] - table[0, 0]))
            arms.append(resample_poly(table[: ARM_S * rate, 1:], RATE_HZ, rate, axis=0))
    return arms


def fingers(kind: str, seconds: float, rng: np.random.Generator) -> Array:
    """Return the angle of a finger that does one of `KINDS`."""
    if kind == "steady":
        return examples.bout(rng, seconds)[0]
    if kind == "interrupted":
        return examples.interrupted(rng, seconds)
    if kind == "tremor":
        return examples.trembling(rng, seconds)
    if kind == "carried":
        return CARRIED_SHARE * examples.handling(rng, seconds)
    return examples.handling(rng, seconds)


def glove(kind: str, arm: Array, rng: np.random.Generator) -> Block:
    """Return a glove on this arm whose index does one of `KINDS`."""
    bend = examples.speeds(fingers(kind, len(arm) / RATE_HZ, rng), RATE_HZ)[: len(arm)]
    hand_share = 1.0 if kind == "tremor" else HAND_SHARE
    arm = arm[: len(bend)] + np.outer(bend, rng.normal(0, hand_share, 3))
    lag = rng.integers(round(LONGEST_LAG_S * RATE_HZ))
    swing = np.roll(arm, lag, axis=0) @ rng.normal(0, LOOSE_SHARE, 3)
    noise = examples.log_uniform(rng, *NOISE_RAD_S)
    block = examples.worn({"hand": 0 * bend, "index": bend + swing}, RATE_HZ, rng, arm, noise)
    return examples.clipped(block, rng.choice(FULL_SCALES_DEG_S))


def windows(arms: Sequence[Array], count: int, seed: int) -> tuple[Array, NDArray[np.str_]]:
    """Return the evidence of modelled windows, and the class of each."""
    rng = np.random.default_rng(seed)
    size = round(WINDOW_S * RATE_HZ)
    kinds = rng.choice(list(KINDS), count, p=list(KINDS.values()))
    evidence = []
    for kind in kinds:
        arm = arms[rng.integers(len(arms))]
        first = rng.integers(len(arm) - size)
        arm = arm[first : first + size]
        if rng.random() < WAVING_SHARE:
            arm = arm + examples.waving(rng, size, RATE_HZ)
        block = glove(kind, arm, rng)
        index, rate = downsampled(block.signals["index.gyr"][None], RATE_HZ)
        hand, _ = downsampled(block.signals["hand.gyr"][None], RATE_HZ)
        evidence.append(movement_evidence(index, hand, rate)[0])
    return np.array(evidence), np.where(np.isin(kinds, ["steady", "interrupted"]), kinds, "other")


def fit(evidence: Array, classes: NDArray[np.str_]) -> dict[str, dict[str, float]]:
    """Return each class's intercept and weights, for evidence in its own units."""
    mean = evidence.mean(axis=0)
    scale = evidence.std(axis=0)
    fitted = LogisticRegression(C=1.0, max_iter=2000, tol=1e-8).fit((evidence - mean) / scale, classes)
    weights = fitted.coef_ / scale
    rows = np.c_[fitted.intercept_ - weights @ mean, weights]
    return {
        str(name): dict(zip(("intercept", *MOVEMENT), np.round(row, 3).tolist(), strict=True))
        for name, row in zip(fitted.classes_, rows, strict=True)
    }


def build(data: Path) -> dict[str, object]:
    """Return the contents of the parameter file."""
    return {
        "version": 2,
        "built_by": "python -m training.unguided",
        "fitted_on": "modelled fingers on wrists from WISDM (Weiss 2019, doi:10.24432/C5HK59, CC BY 4.0)",
        "movement": fit(*windows(read_arms(data, held_out=False), WINDOWS, seed=1)),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else DATA
    TARGET.write_text(json.dumps(build(folder), indent=2) + "\n")
    print(f"Wrote {TARGET}")
