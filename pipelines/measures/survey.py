"""Per-sensor, per-joint and spectral figures over a whole recording, in constant memory."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipelines.block import GRAVITY, Array, Block, kind_of, site_of
from pipelines.limbs import Side, limbs
from pipelines.measures.features import BANDS_HZ
from pipelines.measures.joints.layout import joints
from pipelines.operator import Stage
from pipelines.result import Result, figure
from pipelines.spectra import Spectrum, spectrum
from pipelines.windows import WindowBatch, Windowed

AREA_HZ = (0.0, 10.0)
PEAK_HZ = (0.5, 10.0)
"""The bands of a spectrum's area and of its peak. The peak's leaves out changes of posture."""
TOP_HZ = BANDS_HZ["high_tremor"][1]
LEAST_GAIN = 0.7
"""A filter that passes less than this (-3 dB) at `TOP_HZ` cuts into the high tremor band."""
STILL = {"acc": 0.15, "gyr": np.radians(2.0)}
"""A sensor is at rest in a window if no axis has a larger standard deviation (m/s^2, rad/s)."""
REST_TOLERANCE_G = 0.05
REST_TOLERANCE_DEG_S = 3.0
"""A sensor that is further out than these at rest needs calibrating. Both were set by judgement."""
_BINS = 64
"""At 0.25 Hz each, they reach past `TOP_HZ`."""


@dataclass
class _Extent:
    """The least, the most and the mean size of all the values added."""

    least: float = np.inf
    most: float = -np.inf
    total: float = 0.0
    count: int = 0

    def add(self, values: Array) -> None:
        if len(values):
            self.least = min(self.least, values.min())
            self.most = max(self.most, values.max())
            self.total += np.abs(values).sum()
            self.count += len(values)

    @property
    def mean(self) -> float | None:
        if not self.count:
            return None
        return self.total / self.count

    def figures(self) -> dict[str, float | None] | None:
        if not self.count:
            return None
        return {"min": figure(self.least), "max": figure(self.most), "mean": figure(self.mean)}


@dataclass
class _MeanSpectrum:
    """Four-second windows have bins 0.25 Hz apart at any rate, so runs of different rates can be summed."""

    density: Array = field(default_factory=lambda: np.zeros((4, _BINS)))
    spacing: _Extent = field(default_factory=_Extent)

    def add(self, channels: Array, rates: Array) -> None:
        """Add windows of shape (windows, samples, up to four channels)."""
        lines = spectrum(np.swapaxes(channels, 1, 2)[..., None], rates[:, None])
        total = lines.density[..., :_BINS].sum(axis=0)
        self.density[: len(total), : total.shape[1]] += total
        self.spacing.add(rates / channels.shape[1])

    def of(self, channels: slice) -> Spectrum | None:
        """Return the mean spectrum, summed over some channels."""
        if (spacing := self.spacing.mean) is None:
            return None
        return Spectrum(
            np.arange(_BINS, dtype=np.float64) * spacing,
            self.density[channels].sum(axis=0) / self.spacing.count,
        )


class _Windows(Windowed[None]):
    """Gathers what needs whole windows: the spectra, and the readings at rest."""

    def __init__(self) -> None:
        self.spectra: dict[str, _MeanSpectrum] = defaultdict(_MeanSpectrum)
        self.rest: dict[str, _Extent] = defaultdict(_Extent)

    def measure(self, windows: WindowBatch) -> list[None]:
        for site, kinds in windows.block.sites.items():
            sensors = [f"{site}.{kind}" for kind in STILL if kind in kinds]
            values = {name: windows.stack(name) for name in sensors}
            still = np.ones(len(windows), bool)
            for name in sensors:
                spread = np.ascontiguousarray(values[name].mT).std(axis=-1).max(axis=-1)
                still &= (spread < STILL[kind_of(name)]) | ~windows.usable(name)
            for name in sensors:
                good = windows.usable(name)
                self.rest[name].add(_size(values[name][good & still].mean(axis=1)))
                channels = values[name][good]
                rates = windows.rates[good]
                if kind_of(name) == "acc":
                    channels = np.concatenate([channels, _size(channels)[..., None]], axis=-1)
                    if "lin" in kinds:
                        self.spectra[f"{site}.lin"].add(windows.stack(f"{site}.lin")[good], rates)
                self.spectra[name].add(channels, rates)
        return []


class Survey(Stage[Result]):
    """Gives one `survey` result, when flushed, over all that it was pushed. Faulty samples are left out."""

    def __init__(self, side: Side | None = None) -> None:
        self._side = side
        self._reset()

    def _reset(self) -> None:
        self._windows = _Windows()
        self._linear: dict[str, _Extent] = defaultdict(_Extent)
        self._joints: dict[str, _Extent] = defaultdict(_Extent)
        self._samples: Counter[str] = Counter()
        self._clipped: Counter[str] = Counter()
        self._usable: Counter[str] = Counter()
        self._flags: set[str] = set()
        self._start = np.inf
        self._end = -np.inf
        self._seconds = 0.0

    def push(self, block: Block) -> list[Result]:
        if not len(block):
            return []
        self._start = min(self._start, block.start)
        self._end = max(self._end, block.end)
        self._seconds += len(block) / block.rate
        self._flags |= block.flags.keys()
        for name in block.names("acc", "gyr"):
            self._count(block, name)
        for name, speed in _joint_speeds(block, self._side):
            self._joints[name].add(speed)
        self._windows.push(block)
        return []

    def flush(self) -> list[Result]:
        if not self._seconds:
            return []
        sites = dict.fromkeys(map(site_of, self._samples))
        fields = {
            "recorded_s": round(self._seconds, 3),
            "sites": {site: self._site(site) for site in sites},
            "joint_speed_deg_s": {name: speed.figures() for name, speed in self._joints.items()},
            "asymmetry": dict(self._asymmetry(limbs(sites))),
        }
        duration_s = round(self._end - self._start, 3)
        result = Result("survey", self._start, duration_s, fields, tuple(sorted(self._flags)))
        self._reset()
        return [result]

    def _count(self, block: Block, name: str) -> None:
        usable = block.usable(name)
        self._samples[name] += len(block)
        self._usable[name] += int(usable.sum())
        self._clipped[name] += int(block.flag(f"clipping:{name}").sum())
        if kind_of(name) == "acc" and (linear := block.signals.get(f"{site_of(name)}.lin")) is not None:
            self._linear[site_of(name)].add(_size(linear)[usable])
        if "band_limited" not in self._flags and (
            block.rate < 2 * TOP_HZ or block.gain(name, [TOP_HZ])[0] < LEAST_GAIN
        ):
            self._flags.add("band_limited")

    def _site(self, site: str) -> dict[str, Any]:
        found: dict[str, Any] = {}
        spectra = self._windows.spectra
        for kind, unit in (("acc", "m2_s4"), ("gyr", "rad2_s2")):
            name = f"{site}.{kind}"
            if name not in self._samples:
                continue
            source = name
            if kind == "acc" and f"{site}.lin" in spectra:
                source = f"{site}.lin"
            lines = spectra[source].of(slice(3))
            powers = None
            if lines is None:
                self._flags.add(f"too_short:{name}")
            else:
                powers = {band: figure(lines.power(*edges)) for band, edges in BANDS_HZ.items()}
            found[f"{kind}_power_{unit}"] = powers
            found[f"{kind}_clipped_percent"] = figure(100 * self._clipped[name] / self._samples[name])
            found[f"{kind}_usable_percent"] = figure(100 * self._usable[name] / self._samples[name])
            found |= self._rest_check(name)
        if f"{site}.acc" in self._samples:
            if site in self._linear:
                found["linear_acc_m_s2"] = self._linear[site].figures()
            else:
                found["linear_acc_m_s2"] = None
                self._flags.add(f"gravity_not_removed:{site}.acc")
            channels = enumerate(("x", "y", "z", "magnitude"))
            found["acc_spectrum"] = {axis: self._peak(site, slice(i, i + 1)) for i, axis in channels}
        return found

    def _rest_check(self, name: str) -> dict[str, Any]:
        kind = kind_of(name)
        mean = self._windows.rest[name].mean
        key = "rest_acc_g" if kind == "acc" else "rest_gyr_deg_s"
        if mean is None:
            self._flags.add(f"never_still:{name}")
            return {key: None}
        if kind == "acc":
            reading = mean / GRAVITY
            failed = abs(reading - 1) > REST_TOLERANCE_G
        else:
            reading = np.degrees(mean)
            failed = reading > REST_TOLERANCE_DEG_S
        if failed:
            self._flags.add(f"rest_check_failed:{name}")
        return {key: figure(reading)}

    def _peak(self, site: str, channels: slice) -> dict[str, float | None] | None:
        if (lines := self._windows.spectra[f"{site}.acc"].of(channels)) is None:
            return None
        if (peak_hz := figure(lines.peak_hz(*PEAK_HZ), 3)) is None:
            self._flags.add(f"no_peak:{site}.acc")
        elif _rises_beyond(lines, *PEAK_HZ):
            self._flags.add(f"peak_at_edge:{site}.acc")
        return {"peak_hz": peak_hz, "area_m2_s4": figure(lines.power(*AREA_HZ))}

    def _asymmetry(self, arms: dict[Side | None, dict[str, str]]) -> Iterator[tuple[str, Any]]:
        """Compare each body part that has an accelerometer on both sides: right less left."""
        for part, left_site in arms.get("left", {}).items():
            right_site = arms.get("right", {}).get(part)
            if right_site and f"{left_site}.acc" in self._samples and f"{right_site}.acc" in self._samples:
                yield part, _difference(self._peak(left_site, slice(3)), self._peak(right_site, slice(3)))


def _difference(left: dict[str, Any] | None, right: dict[str, Any] | None) -> dict[str, float | None] | None:
    """Compare two spectra's peaks and areas, or return None if either lacks one."""
    if not left or not right or not all([*left.values(), *right.values()]):
        return None
    index = (right["area_m2_s4"] - left["area_m2_s4"]) / (right["area_m2_s4"] + left["area_m2_s4"])
    return {
        "power_index": figure(index, 3),
        "frequency_difference_hz": figure(right["peak_hz"] - left["peak_hz"]),
    }


def _rises_beyond(lines: Spectrum, low_hz: float, high_hz: float) -> bool:
    """Tell whether a band's highest point is only the flank of something outside it."""
    top = int((lines.density * ((lines.hertz >= low_hz) & (lines.hertz <= high_hz))).argmax())
    return bool(lines.density[top - 1 : top + 2].max() > lines.density[top])


def _joint_speeds(block: Block, side: Side | None) -> Iterator[tuple[str, Array]]:
    """Yield each joint's rate of flexion in deg/s. The sensors on either side of it share the x axis."""
    for own, parts in limbs(map(site_of, block.names("gyr")), side).items():
        for joint in joints(parts):
            parent = f"{joint.parent}.gyr"
            child = f"{joint.child}.gyr"
            rate = joint.flexes * np.degrees(block.signals[child][:, 0] - block.signals[parent][:, 0])
            name = joint.name
            if joint.child.startswith(f"{own}_"):
                name = f"{own}_{name}"
            yield name, rate[block.usable(parent) & block.usable(child)]


def _size(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...a,...a->...", vectors, vectors)))
