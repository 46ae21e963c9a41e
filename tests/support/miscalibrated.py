"""Exact readings of a glove that is turned about, through sensors with known errors and noise."""

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.wire import make_encoder
from pipelines.block import GRAVITY, Block

RATE = 22.0
FIELD_UT = np.array([0.0, 20.0, -44.0])
NOISE = {"acc": 0.03, "gyr": 0.002, "mag": 0.5}
OFFSET_SD = {"acc": 0.6, "gyr": 0.04, "mag": 40.0}
STRETCH_SD = {"acc": 0.015, "gyr": 0.0, "mag": 0.07}
FACES = Rotation.from_euler("xy", [[0, 0], [90, 0], [180, 0], [270, 0], [0, 90], [0, 270]], degrees=True)


class Glove:
    """Each sensor is mounted at random, and reads `inv(matrix) @ truth + offset`."""

    def __init__(self, seed=0, sites=("hand", "forearm")):
        self.random = np.random.default_rng(seed)
        self.mounts = {site: Rotation.from_quat(self.random.normal(size=4)) for site in sites}
        self.offsets, self.matrices = {}, {}
        for site in sites:
            for kind in NOISE:
                errors = self.random.normal(0, STRETCH_SD[kind], (3, 3))
                matrix = np.eye(3) + (errors + errors.T) / 2
                volume = np.cbrt(np.linalg.det(matrix)) if kind == "mag" else 1
                self.matrices[f"{site}.{kind}"] = matrix / volume
                self.offsets[f"{site}.{kind}"] = self.random.normal(0, OFFSET_SD[kind], 3)

    def sense(self, turns):
        signals = {}
        for site, mount in self.mounts.items():
            own = turns * mount
            rates = (own[:-1].inv() * own[1:]).as_rotvec() * RATE
            back = own[:-1].inv()
            truths = {"acc": back.apply([0, 0, GRAVITY]), "gyr": rates, "mag": back.apply(FIELD_UT)}
            for kind, truth in truths.items():
                name = f"{site}.{kind}"
                noise = self.random.normal(0, NOISE[kind], truth.shape)
                signals[name] = truth @ np.linalg.inv(self.matrices[name]).T + self.offsets[name] + noise
        return Block.of(signals, RATE)

    def visit(self, poses, hold_s=3.5, move_s=1.5):
        times = (np.arange(len(poses))[:, None] * (hold_s + move_s) + [0, max(hold_s, 1e-3)]).ravel()
        path = Slerp(times, poses[np.repeat(np.arange(len(poses)), 2)])
        return self.sense(path(np.arange(0, times[-1] - 1e-6, 1 / RATE)))

    def six_positions(self, faces=6, tilt_deg=0.0, **timing):
        tilts = Rotation.from_rotvec(self.random.normal(0, tilt_deg, (faces, 3)), degrees=True)
        return self.visit(tilts * FACES[self.random.permutation(6)[:faces]], **timing)

    def still(self, seconds=8):
        return self.visit(FACES[:1], hold_s=seconds)

    def tumble(self, turns=50):
        return self.visit(Rotation.from_quat(self.random.normal(size=(turns, 4))), hold_s=0, move_s=1.0)

    def spin(self, axis, deg_s, seconds=20):
        angles = np.arange(seconds * RATE)[:, None] / RATE * deg_s
        return self.sense(Rotation.from_euler(axis, angles, degrees=True))

    def error(self, name, offset, matrix):
        """The RMS error that a correction leaves, over all directions, as a share of the true vector."""
        size = GRAVITY if name.endswith("acc") else np.linalg.norm(FIELD_UT)
        truth = size * np.vstack([np.eye(3), -np.eye(3)])
        read = truth @ np.linalg.inv(self.matrices[name]).T + self.offsets[name]
        return np.sqrt(np.square((read - offset) @ np.transpose(matrix) - truth).sum(axis=1).mean()) / size


def wire(block, profile="bioglove"):
    return b"".join(make_encoder(load_profile(profile)).encode(block))
