"""The error of the wrist's angles at 22 Hz: `python -m benchmarks.joint_angles [DATA_FOLDER]`.

First on simulated motion. Then, given the real recordings, on BROAD's IMU against its optical reference:
the moving IMU plays the hand, and its own earlier rest plays a forearm that is held still.
"""

import sys
from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from pipelines.block import Block
from pipelines.measures.joints.tracker import Tracker
from tests.support import wrist

PARTS = {"hand": "hand", "forearm": "forearm"}
ANGLES = ("flexion", "deviation", "pronation")
BROAD_HZ = 2000 / 7
DECIMATION = 13


def simulated():
    print(f"Simulation: RMS error in degrees of {ANGLES}, mean and worst of 24 exams")
    cases = list(product(wrist.POSTURES, ("right", "left"), (False, True)))
    for crooked_deg, magnetometer in product((0, 5), (True, False)):
        errors = []
        for seed, (posture, side, palm) in enumerate(cases):
            strap = np.random.default_rng([seed, 1]).normal(0, crooked_deg, 3)
            block = wrist.record(posture, side, palm=palm, magnetometer=magnetometer, seed=seed, strap=strap)
            errors.append(list(wrist.rms_errors(list(Tracker(PARTS, side, palm).run([block]))).values()))
        print(
            f"  {crooked_deg=} {magnetometer=!s:6}", np.mean(errors, 0).round(2), np.max(errors, 0).round(2)
        )


def broad_trial(path):
    """Return 4 s of rest and 26 s of movement as a block, the true angles, and where they can be scored."""
    signal_file = str(path).replace(".reference", "")
    signals = np.loadtxt(signal_file, delimiter=",", skiprows=1, max_rows=30_000)[:, 1:]
    reference = np.genfromtxt(path, delimiter=",", skip_header=1, max_rows=30_000)
    whole = len(signals) // DECIMATION * DECIMATION
    signals = signals[:whole].reshape(-1, DECIMATION, 9).mean(axis=1)
    reference = reference[DECIMATION // 2 : whole : DECIMATION]
    rate = BROAD_HZ / DECIMATION
    first = int(np.argmax(reference[:, 4] > 0) - 4 * rate)
    rows = slice(first, first + round(30 * rate))
    hand = signals[rows]
    reference = reference[rows]
    sites = {"hand": hand, "forearm": np.resize(signals[:first], hand.shape)}
    columns = {"acc": slice(0, 3), "gyr": slice(3, 6), "mag": slice(6, 9)}
    block = Block.of(
        {f"{site}.{kind}": sites[site][:, at] for site in sites for kind, at in columns.items()}, rate
    )
    seen = np.isfinite(reference).all(axis=1)
    turned = Rotation.from_quat(np.where(seen[:, None], reference[:, :4], 1), scalar_first=True)
    truth = (turned[int(np.argmax(seen))].inv() * turned).as_euler("XZY", degrees=True) * (-1, 1, -1)
    return block, truth, seen & (reference[:, 4] > 0) & (np.abs(truth[:, 1]) < 45)


def real(folder):
    print("BROAD: RMS error in degrees, the median uncertainty reported, and the share of angles withheld")
    for path in sorted(folder.glob("broad/*.reference.csv.gz")):
        block, truth, scored = broad_trial(path)
        steps = list(Tracker(PARTS, "right").run([block]))
        found = np.vstack([np.column_stack([step.degrees[name] for name in ANGLES]) for step in steps])
        spread = np.vstack(
            [np.column_stack([step.uncertainty_deg[name] for name in ANGLES]) for step in steps]
        )
        scored = scored[-len(found) :]
        error = ((found - truth[-len(found) :] + 180) % 360 - 180)[scored]
        rms = np.sqrt(np.nanmean(error**2, axis=0))
        reported = np.median(spread[scored], axis=0)
        print(
            f"  {path.name.split('.')[0]:44}",
            rms.round(1),
            reported.round(1),
            f"{np.isnan(error).mean():.0%}",
        )


if __name__ == "__main__":
    simulated()
    if len(sys.argv) > 1:
        real(Path(sys.argv[1]))
