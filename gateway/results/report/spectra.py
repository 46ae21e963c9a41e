"""Typical spectra: geometric means over 4 s windows, so that a few large movements do not drown the rest."""

from __future__ import annotations

import gzip
import io
import math
import zlib
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.table import TableDecoder
from gateway.processing.config import Processing
from gateway.processing.stream import Stream
from gateway.results.report.chart import Axis, Chart
from pipelines.block import Array, Block, site_of
from pipelines.limbs import limbs, site_in_words
from pipelines.spectra import spectrum
from pipelines.windows import WindowBatch, Windowed

HERTZ = np.arange(2, 61) / 4
DECADES = 5
TREMOR_BAND_HZ = (3, 7)
MOST_BYTES = 8 << 20
"""No more of a raw signal is read, which bounds the memory that a report takes."""
FLOOR = 1e-12
"""It is added to a density, so that 0 has a logarithm."""
WITHOUT_SPECTRA = ("range_of_motion", "rigidity")
KINDS = {
    "acc": ("acceleration, (m/s²)²/Hz", 1.0),
    "gyr": ("rotation, (°/s)²/Hz", math.degrees(1) ** 2),
}
CURVES = {"quiet": "worn, no tremor", "shaking": "with tremor", "whole": "the whole task"}
_POWERS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
Lines = dict[str, Array]
"""One window's log density at `HERTZ`, by signal. NaN above half the rate."""


class WindowSpectra(Windowed[tuple[float, Lines]]):
    """Gives each window's start and spectra. Faulty sensors are left out."""

    def measure(self, windows: WindowBatch) -> list[tuple[float, Lines]]:
        found: list[Lines] = [{} for _ in range(len(windows))]
        for name in windows.block.names(*KINDS):
            lines = spectrum(windows.stack(name), windows.rates)
            for index in np.flatnonzero(windows.usable(name) & lines.density.any(axis=1)):
                density = np.interp(HERTZ, lines.hertz[index], lines.density[index], right=np.nan)
                found[index][name] = np.log10(density + FLOOR)
        return list(zip(windows.starts.tolist(), found, strict=True))


class Spectra:
    """Running means for each signal, under each of `CURVES`."""

    def __init__(self) -> None:
        self._totals: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(len(HERTZ)))
        self._counts: dict[tuple[str, str], Array] = defaultdict(lambda: np.zeros(len(HERTZ)))

    def add(self, curve: str, lines: Lines) -> None:
        """Count a window."""
        for name, values in lines.items():
            known = np.isfinite(values)
            self._totals[name, curve] += np.where(known, values, 0)
            self._counts[name, curve] += known

    def charts(self, side: str | None, favoured: Counter[str]) -> list[Chart]:
        """Draw one limb's most favoured site, or else its first."""
        arms = limbs(site_of(name) for name, _ in self._totals)
        sites = next((parts for own, parts in arms.items() if own == side), arms.get(None, {})).values()
        site = max(sites, key=favoured.__getitem__, default="")
        charts = (self._chart(site, kind) for kind in KINDS)
        return [chart for chart in charts if chart is not None]

    def _chart(self, site: str, kind: str) -> Chart | None:
        title, scale = KINDS[kind]
        curves = {}
        for curve in CURVES:
            key = (f"{site}.{kind}", curve)
            count = self._counts.get(key)
            if count is not None and count.any():
                total = self._totals[key]
                curves[curve] = HERTZ[count > 0], total[count > 0] / count[count > 0] + math.log10(scale)
        if not curves:
            return None
        values = np.concatenate([logs for _, logs in curves.values()])
        top = math.ceil(values.max())
        bottom = min(top - 2, max(top - DECADES, math.floor(values.min())))
        powers = Axis(bottom, top, {n: f"10{str(n).translate(_POWERS)}" for n in range(bottom, top + 1)})
        hertz = Axis(0, 15, {n: f"{n} Hz" for n in range(0, 15, 3)})
        chart = Chart(f"Spectrum of {site_in_words(site)} {title}", hertz, powers, 60)
        chart.box("band", *TREMOR_BAND_HZ)
        for curve, (frequencies, logs) in curves.items():
            chart.line(curve, zip(frequencies.tolist(), logs.tolist(), strict=True))
        chart.legend = {curve: CURVES[curve] for curve in curves if curve != "whole"}
        return chart


def spectra_of(blocks: Sequence[Block]) -> Spectra:
    """Return the spectra of an evaluation's raw signal."""
    found = Spectra()
    for _, lines in WindowSpectra().run(blocks):
        found.add("whole", lines)
    return found


def blocks_of(recording: bytes) -> list[Block]:
    """Read an evaluation's gzipped recording. One that is damaged gives no blocks."""
    blocks: list[Block] = []
    stream = Stream(Processing(pipeline=()), [], lambda *_: None)
    stream.taps.append(blocks.append)
    decoder = Labelled(TableDecoder())
    try:
        with gzip.open(io.BytesIO(recording)) as file:
            stream.feed(decoder.feed(file.read(MOST_BYTES)) + decoder.flush())
        stream.flush()
    except (OSError, EOFError, zlib.error, InputError):
        return []
    return blocks
