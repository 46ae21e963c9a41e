"""A simulated wearer: every sensor reads the same motion of one arm, or of two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gateway.devices.simulator import movements
from gateway.devices.simulator.skeleton import FOREARM_M, HAND_SENSOR_M, Arm, segment_of
from pipelines import quaternions
from pipelines.block import GRAVITY, Array, Block, kind_of, site_of
from pipelines.limbs import Side, limbs

FIELD_UT = (0.0, 20.0, -44.0)
"""The earth's magnetic field at a middle northern latitude: east, north, up."""
CHANGE_OVER_S = 1.0
# Standard deviations for a calibrated consumer IMU, in the signal's unit: of each sample, and of the offset.
NOISE = {"acc": 0.03, "gyr": 0.002, "mag": 0.4}
BIAS = {"acc": 0.02, "gyr": 0.005, "mag": 0.1}
# How a tremor is shared among the joints.
_TREMOR_SHARES = {"elbow": 1.0, "flexion": -2.0, "pronation": 1.5}
# Derivatives are central differences over this step: good to 1 part in 10,000 at 12 Hz.
_STEP_S = 4e-4
_ADC_MAX_COUNTS = 1023
_ADC_MIDDLE_COUNTS = 512
_UNLOADED_COUNTS = 300
_FULL_GRIP_COUNTS = 250


@dataclass(frozen=True)
class Truth:
    """What really happened, a row for each sample."""

    orientations: Mapping[str, Array]
    """By site: sensor to earth (east, north, up), w first."""
    positions_m: Mapping[str, Array]
    angles_deg: Mapping[Side, Mapping[str, Array]]
    """By arm and joint, as `movements` names them."""


class SimulatedHand:
    """Gives the named signals, such as `hand.acc` or `left_hand.gyr`, `rate` times a second.

    `tremor_cm` is peak to peak at the hand's sensor: one size, or one for each side. `noise` and `bias`
    scale the sensors' errors, and 0 makes them exact. Between tasks the hand rests, or with `daily_life`
    alternates rest with voluntary movement. `slowness`, `decrement` and `ranges_deg` are a `Manner`'s.
    """

    def __init__(
        self,
        signals: Sequence[str],
        rate: float,
        *,
        seed: int = 0,
        tremor_cm: float | Mapping[Side, float] = 0.0,
        tremor_hz: float = 5.0,
        side: Side = "right",
        daily_life: bool = False,
        slowness: float = 0.0,
        decrement: float = 0.0,
        ranges_deg: Mapping[str, float] = movements.RANGES_DEG,
        noise: float = 1.0,
        bias: float = 1.0,
    ) -> None:
        if not signals or not 0 < rate < np.inf:
            raise ValueError(f"a simulated hand needs signals and a rate above 0 Hz, not {signals}, {rate}")
        self.signals = tuple(signals)
        self.rate = float(rate)
        self.tremor_cm = tremor_cm
        self.tremor_hz = tremor_hz
        self._manner = movements.Manner(slowness, decrement, ranges_deg)
        self._arms = {own or side: parts for own, parts in limbs(map(site_of, signals), side).items()}
        self._idle = movements.daily_life if daily_life else movements.rest
        self._activities: list[tuple[float, movements.Activity]] = [(0.0, self._idle)]
        self._random = np.random.default_rng(seed)
        self._noise = noise
        self._taken = 0
        self._offsets = bias * self._random.standard_normal((len(signals), 3))
        self._phase = self._random.uniform(0, 2 * np.pi)

    def perform(self, task: str | None) -> None:
        """From the next sample on, change over smoothly to a task, or with None back to rest."""
        if task is not None and task not in movements.TASKS:
            raise ValueError(f"no task is called {task!r}; there are {', '.join(movements.TASKS)}")
        now = self._taken / self.rate
        begun = [entry for entry in self._activities if entry[0] < now]
        self._activities = [*begun, (now, self._idle if task is None else movements.TASKS[task])]

    def take(self, count: int) -> Block:
        """Return the next samples. They do not depend on how many are taken at a time."""
        return self.take_with_truth(count)[0]

    def take_with_truth(self, count: int) -> tuple[Block, Truth]:
        """Return the next samples, and the motion that they were read from."""
        times = (self._taken + np.arange(count)) / self.rate
        # An activity is dropped once the change-over to the next is well past.
        now = self._taken / self.rate
        while len(self._activities) > 1 and self._activities[1][0] + 2 * CHANGE_OVER_S < now:
            del self._activities[0]
        self._taken += count
        # The rows are just before, at and just after each sample, so index 1 below is the sample itself.
        around = times + _STEP_S * np.arange(-1, 2)[:, None]
        pose = self._pose(around)
        angles = {side: self._with_tremor(pose, around, side) for side in self._arms}
        paths: dict[str, tuple[Array, Array]] = {}
        for side, parts in self._arms.items():
            arm = Arm(side, angles[side])
            paths |= {
                site: self._mounted(site, *arm.sensor(segment_of(part))) for part, site in parts.items()
            }
        truth = Truth(
            orientations={site: q[1] for site, (q, _) in paths.items()},
            positions_m={site: place[1] for site, (_, place) in paths.items()},
            angles_deg={
                side: {joint: angle[1] for joint, angle in joints.items()} for side, joints in angles.items()
            },
        )
        return Block(times, self.rate, self._read(paths, pose, count)), truth

    def _pose(self, times: Array) -> dict[str, Array]:
        (start, activity), *later = self._activities
        pose = activity(times - start, self._manner)
        for start, activity in later:
            share = movements.ease((times - start) / CHANGE_OVER_S)
            pose = movements.blend(pose, activity(times - start, self._manner), share)
        zeros = np.zeros(times.shape)
        return {name: zeros + value for name, value in pose.items()}

    def _with_tremor(self, pose: dict[str, Array], times: Array, side: Side) -> dict[str, Array]:
        if isinstance(self.tremor_cm, Mapping):
            size_cm = self.tremor_cm.get(side, 0.0)
        else:
            size_cm = self.tremor_cm
        # Real hands do not shake in step, so the left is a radian ahead.
        lead_rad = 1.0 if side == "left" else 0.0
        wave = np.sin(2 * np.pi * self.tremor_hz * times + self._phase + lead_rad)
        amplitude_m = size_cm / 200  # Half of the peak-to-peak size.
        degrees = np.degrees(amplitude_m / _tremor_lever_m(pose["pronation"])) * pose["tremor"] * wave
        return pose | {joint: pose[joint] + share * degrees for joint, share in _TREMOR_SHARES.items()}

    def _mounted(self, site: str, q: Array, place: Array) -> tuple[Array, Array]:
        if f"{site}.pressure" not in self.signals:
            return q, place
        # A sensor that feels grip is in a held toy: x along the forearm, and z out of the top of the fist.
        left = site in self._arms.get("left", {}).values()
        thumb_up = quaternions.about(1, np.pi / 2 if left else -np.pi / 2)
        return quaternions.multiply(q, quaternions.multiply(thumb_up, quaternions.about(2, np.pi / 2))), place

    def _read(
        self, paths: dict[str, tuple[Array, Array]], pose: dict[str, Array], count: int
    ) -> dict[str, Array]:
        # One draw, a row for each sample, keeps the noise the same however the stream is cut.
        draws = self._random.standard_normal((count, len(self.signals), 3))
        exact = _inertial(*(np.stack(parts, axis=2) for parts in zip(*paths.values(), strict=True)))
        sites = list(paths)
        signals = {}
        for index, name in enumerate(self.signals):
            kind = kind_of(name)
            draw = draws[:, index]
            if kind in exact:
                error = self._noise * NOISE[kind] * draw + BIAS[kind] * self._offsets[index]
                signals[name] = exact[kind][:, sites.index(site_of(name))] + error
            else:
                signals[name] = self._counts(kind, pose, draw[:, 0])[:, None]
        return signals

    def _counts(self, kind: str, pose: dict[str, Array], draw: Array) -> Array:
        """Return a 10-bit converter's readings. Any kind other than sEMG and pressure stays level."""
        if kind.startswith("emg"):
            activity = (3 + 120 * pose["effort"][1]) * draw
            if kind == "emg":
                counts = _ADC_MIDDLE_COUNTS + activity
            else:
                counts = np.abs(activity)
        else:
            counts = _UNLOADED_COUNTS + self._noise * draw
            if kind == "pressure":
                counts = counts + _FULL_GRIP_COUNTS * pose["grip"][1]
        return np.asarray(np.clip(np.round(counts), 0, _ADC_MAX_COUNTS))


def _inertial(q: Array, place: Array) -> dict[str, Array]:
    """Return what exact sensors read, from their paths just before, at and just after each sample."""
    to_sensor = quaternions.inverse(q[1])
    acceleration = (place[0] - 2 * place[1] + place[2]) / _STEP_S**2
    return {
        "acc": quaternions.rotate(to_sensor, acceleration + np.array([0, 0, GRAVITY])),
        "gyr": quaternions.to_rotation_vector(quaternions.relative(q[0], q[2])) / (2 * _STEP_S),
        "mag": quaternions.rotate(to_sensor, FIELD_UT),
    }


def _tremor_lever_m(pronation_deg: Array) -> Array:
    """Return how far the hand's sensor moves for each radian of tremor, with the wrist straight."""
    _, along, above = HAND_SENSOR_M
    roll = np.radians(90 - pronation_deg)
    elbow = _TREMOR_SHARES["elbow"]
    wrist = -_TREMOR_SHARES["flexion"]
    turn = -_TREMOR_SHARES["pronation"]
    sideways = turn * above - elbow * (FOREARM_M + along) * np.sin(roll)
    forwards = -above * (wrist + elbow * np.cos(roll))
    upwards = wrist * along + elbow * (FOREARM_M + along) * np.cos(roll)
    return np.asarray(np.sqrt(sideways**2 + forwards**2 + upwards**2))
