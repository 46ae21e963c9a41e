"""Inclination error of each fusion against BROAD's optical reference."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.recordings import index
from pipelines import Block, Madgwick, Mahony, Operator, Vqf
from pipelines.block import Array

RATE_HZ = 2000 / 7
SMOOTHINGS_S = (0, 0.5, 1, 1.5, 2, 3, 4)
Trial = tuple[Array, Array, float]
"""Columns of acc and gyr; the reference's quaternion and its mark of movement; the rate."""


def _trial(path: Path) -> Trial:
    reference = path.with_name(path.name.replace(".csv", ".reference.csv"))
    signals, truth = (np.loadtxt(file, delimiter=",", skiprows=1) for file in (path, reference))
    return signals[:, 1:7], truth, RATE_HZ


def _averaged(signals: Array, truth: Array, rate: float, by: int = 13) -> Trial:
    whole = len(signals) // by * by
    return signals[:whole].reshape(-1, by, 6).mean(axis=1), truth[by // 2 : whole : by], rate / by


def _in_mid_movement(signals: Array, truth: Array, rate: float) -> Trial:
    first = np.argmax(truth[:, 4] > 0) + round(3.5 * rate)
    return signals[first:], truth[first:], rate


def _up(quaternions: Array) -> Array:
    return Rotation.from_quat(quaternions, scalar_first=True).as_matrix()[:, 2]


def _errors_deg(fusion: Operator[Block], trials: Sequence[Trial]) -> Array:
    errors = []
    for signals, truth, rate in trials:
        block = Block.of({"hand.acc": signals[:, :3], "hand.gyr": signals[:, 3:]}, rate)
        found = Block.join(list(fusion.run([block]))).signals["hand.q"]
        scored = (truth[:, 4] > 0) & np.isfinite(truth).all(axis=1)
        cosine = (_up(found[scored]) * _up(truth[scored, :4])).sum(axis=1)
        errors.append(np.sqrt(np.mean(np.arccos(np.clip(cosine, -1, 1)) ** 2)))
    return np.degrees(errors)


def _leave_one_out(candidates: Sequence[Operator[Block]], trials: Sequence[Trial]) -> float:
    errors = np.array([_errors_deg(candidate, trials) for candidate in candidates])
    best = (errors.sum(axis=1, keepdims=True) - errors).argmin(axis=0)
    return float(errors[best, np.arange(len(trials))].mean())


def report(data: Path) -> None:
    """Print the accuracy table of docs/operators.md."""
    trials = [_trial(recording.path) for recording in index(data / "broad")]
    tuned: dict[type[Operator[Block]], list[Operator[Block]]] = {
        Madgwick: [
            Madgwick(beta=b, zeta=0.03 * b, smoothing_s=s) for b, s in product((0.03, 0.1, 0.3), SMOOTHINGS_S)
        ],
        Mahony: [Mahony(kp=k, ki=0.03 * k, smoothing_s=s) for k, s in product((0.5, 2, 8), SMOOTHINGS_S)],
    }
    if find_spec("vqf"):
        tuned[Vqf] = []
    print(
        "Inclination error on BROAD in degrees: mean, worst, at 22 Hz, started in mid-movement, leave-one-out"
    )
    for fusion, candidates in tuned.items():
        errors = _errors_deg(fusion(), trials)
        changed = [
            _errors_deg(fusion(), [change(*t) for t in trials]).mean()
            for change in (_averaged, _in_mid_movement)
        ]
        if candidates:
            held_out = [_leave_one_out(candidates, trials)]
        else:
            held_out = []
        print(
            f"  {fusion.__name__}:",
            *(f"{value:.2f}" for value in (errors.mean(), errors.max(), *changed, *held_out)),
        )
