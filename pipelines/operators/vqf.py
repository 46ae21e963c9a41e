"""Orientation by the vqf library (Laidig and Seel), which is an optional extra."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from itertools import pairwise

import numpy as np

from pipelines.block import Array, Mask
from pipelines.operators._orientation import NO_ACC, NO_GYR, NO_MAG, Doubts, Estimator, Fusion
from pipelines.operators._settings import require_between

_BLIND_TAU_S = 0.85  # without a gyroscope, the tilt has only the accelerometer to follow
_FAST_HZ = 200.0  # from here up, half a step is no longer than the delay inside a sensor


@dataclass
class Vqf(Fusion):
    """Add `<site>.q`. The time constants are the library's `tauAcc` and `tauMag`."""

    tau_acc_s: float = 3.0
    tau_mag_s: float = 9.0
    use_mag: bool = True

    def __post_init__(self) -> None:
        require_between(0.1, 1000, tau_acc_s=self.tau_acc_s, tau_mag_s=self.tau_mag_s)
        if find_spec("vqf") is None:
            raise ValueError(
                "the vqf library is not installed: run `pip install vqf`, or use madgwick or mahony"
            )

    def estimator(self, rate: float) -> Estimator:
        return _Library(rate, self.tau_acc_s, self.tau_mag_s)


class _Library:
    def __init__(self, rate: float, tau_acc_s: float, tau_mag_s: float) -> None:
        from vqf import VQF

        self._filter = VQF(1 / rate, tauAcc=tau_acc_s, tauMag=tau_mag_s)
        self._rate = rate
        self._tau_acc_s = tau_acc_s
        self._earlier: Array | None = None
        self._blind = False
        self._has_vertical = False

    def run(
        self, gyr: Array, acc: Array | None, mag: Array | None, doubts: Doubts | None
    ) -> tuple[Array, int]:
        if doubts is None:
            doubts = np.zeros(len(gyr), np.uint8)
        blind = (doubts & NO_GYR) != 0
        gyr = self._over_steps(_without(gyr, blind))
        if acc is None:
            acc = np.zeros_like(gyr)
        acc = _without(acc, (doubts & NO_ACC) != 0)
        if mag is not None:
            mag = _without(mag, (doubts & NO_MAG) != 0)
        parts = []
        for start, end in pairwise([0, *np.flatnonzero(np.diff(blind)) + 1, len(gyr)]):
            if blind[start] != self._blind:
                self._set_blind(bool(blind[start]))
            if mag is None:
                parts.append(self._filter.updateBatch(gyr[start:end], acc[start:end])["quat6D"])
            else:
                parts.append(
                    self._filter.updateBatch(gyr[start:end], acc[start:end], mag[start:end])["quat9D"]
                )
        return np.concatenate(parts), self._count_unlevelled(acc)

    def _set_blind(self, blind: bool) -> None:
        self._blind = blind
        tau_acc_s = self._tau_acc_s
        if blind:
            tau_acc_s = min(_BLIND_TAU_S, tau_acc_s)
        self._filter.setTauAcc(tau_acc_s)

    def _over_steps(self, gyr: Array) -> Array:
        """Return the mean rate since the sample before, which is what the library takes a reading for."""
        if self._rate >= _FAST_HZ:
            return gyr
        if self._earlier is None:
            self._earlier = gyr[[0, 0]]
        rates = np.vstack([self._earlier, gyr])
        self._earlier = rates[-2:]
        # The integral of a parabola through three samples, with the correction for coning.
        return np.asarray(
            (5 * gyr + 8 * rates[1:-1] - rates[:-2] + np.cross(rates[1:-1], gyr) / self._rate) / 12
        )

    def _count_unlevelled(self, acc: Array) -> int:
        if self._has_vertical:
            return 0
        seen = acc.any(axis=1)
        self._has_vertical = bool(seen.any())
        if not self._has_vertical:
            return len(acc)
        return int(seen.argmax())


def _without(values: Array, left_out: Mask) -> Array:
    """Return a copy with zeros in these rows: the library skips a reading of zero."""
    copy = np.array(values, order="C")
    copy[left_out] = 0
    return np.nan_to_num(copy, copy=False, posinf=0, neginf=0)
