"""Plain descriptions of each window, site by site."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pipelines._rounding import all_significant
from pipelines.block import Array, kind_of, site_of
from pipelines.result import Result
from pipelines.spectra import spectrum
from pipelines.windows import WindowBatch, Windowed

BANDS_HZ = {"voluntary": (0.25, 3.5), "low_tremor": (3.5, 7.5), "high_tremor": (7.5, 15.0)}
PEAK_HZ = (0.5, 15.0)
"""Where the spectral peak is looked for."""
POWERS = {"acc": "acc_power_m2_s4", "gyr": "gyr_power_rad2_s2"}
LEVELS = {
    "linear_acc_rms_m_s2": ("lin", "acc"),
    "slow_acc_rms_m_s2": ("slow", "acc"),
    "band_acc_rms_m_s2": ("band", "acc"),
    "gyr_rms_rad_s": ("gyr", "gyr"),
    "emg_level_counts": ("envelope", "emg"),
    "pressure_rms_counts": ("pressure", "pressure"),
}
"""Fields that are a signal's root mean square: the signal, and the sensor it comes from."""

Column = list[Any]
"""One field's value in each window of a batch."""


class _Field(NamedTuple):
    site: str
    key: str
    values: Column
    sensors: tuple[str, ...]
    """The kinds of sensor that it rests on. It is None in a window where none of them can be believed."""


@dataclass
class Features(Windowed[Result]):
    """Give a `features` result for each 4 s window. A site has the fields that its signals allow."""

    def measure(self, windows: WindowBatch) -> list[Result]:
        columns = _columns_by_site(windows)
        stream_flags = set()
        if windows.block.rate < 2 * PEAK_HZ[1]:
            stream_flags.add("band_limited")
        results = []
        starts = windows.starts.tolist()
        durations = windows.durations.tolist()
        rates = _figures(windows.rates)
        for index, window_flags in enumerate(windows.flags):
            sites = {site: {key: own[key][index] for key in own} for site, own in columns.items()}
            result = Result(
                kind="features",
                start=starts[index],
                duration_s=durations[index],
                fields={"rate_hz": rates[index], "sites": sites},
                flags=tuple(sorted({*window_flags, *stream_flags, *_without_peak(sites)})),
            )
            results.append(result)
        return results


def _columns_by_site(windows: WindowBatch) -> dict[str, dict[str, Column]]:
    @cache
    def usable(site: str, sensors: tuple[str, ...]) -> list[bool]:
        mask = windows.usable(f"{site}.{sensors[0]}")
        for sensor in sensors[1:]:
            mask = mask | windows.usable(f"{site}.{sensor}")
        return list(mask.tolist())

    columns: dict[str, dict[str, Column]] = {site: {} for site in windows.block.sites}
    for site, key, values, sensors in (*_orientations(windows), *_levels(windows), *_spectra(windows)):
        for index, believed in enumerate(usable(site, sensors)):
            if not believed:
                values[index] = None
        columns[site][key] = values
    return columns


def _orientations(windows: WindowBatch) -> Iterator[_Field]:
    """A window's orientation is that of its last sample."""
    for name in windows.block.names("q"):
        last = np.round(windows.stack(name)[:, -1], 4) + 0.0  # adding 0 turns -0 into 0
        values = [{"w": w, "x": x, "y": y, "z": z} for w, x, y, z in last.tolist()]
        yield _Field(site_of(name), "orientation", values, sensors=("acc", "gyr"))


def _levels(windows: WindowBatch) -> Iterator[_Field]:
    for key, (kind, sensor) in LEVELS.items():
        for name in windows.block.names(kind):
            values = windows.stack(name).reshape(len(windows), -1)
            level = np.sqrt(np.vecdot(values, values) / windows.size)
            yield _Field(site_of(name), key, _figures(level), sensors=(sensor,))


def _spectra(windows: WindowBatch) -> Iterator[_Field]:
    """All sensors go through one transform: its calls cost more than its arithmetic."""
    block = windows.block
    names = block.names("acc", "gyr")
    if not names:
        return
    # Where gravity has been removed, the spectrum is that of the linear acceleration.
    linear = {f"{site_of(name)}.acc": name for name in block.names("lin")}
    rows = np.array([windows.stack(linear.get(name, name)).swapaxes(1, 2) for name in names], order="C")
    spectra = spectrum(rows.swapaxes(2, 3), windows.rates)
    powers = [spectra.power(*band) for band in BANDS_HZ.values()]
    peaks = spectra.peak_hz(*PEAK_HZ)
    for index, name in enumerate(names):
        site = site_of(name)
        sensor = kind_of(name)
        by_window = zip(*(_figures(power[index]) for power in powers), strict=True)
        bands = [dict(zip(BANDS_HZ, window, strict=True)) for window in by_window]
        yield _Field(site, POWERS[sensor], bands, sensors=(sensor,))
        yield _Field(site, f"{sensor}_peak_hz", _figures(peaks[index], digits=3), sensors=(sensor,))


def _without_peak(sites: dict[str, dict[str, Any]]) -> Iterator[str]:
    for site, fields in sites.items():
        for sensor, power in POWERS.items():
            if fields.get(power) is not None and fields[f"{sensor}_peak_hz"] is None:
                yield f"no_peak:{site}.{sensor}"


def _figures(values: Array, digits: int = 4) -> Column:
    return all_significant(values, digits)
