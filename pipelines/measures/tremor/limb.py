"""One limb's tremor, window by window, from all of its sensors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pipelines.block import Block, site_of
from pipelines.limbs import DIGITS, flags_for
from pipelines.measures.tremor.context import Context, ContextTracker, muscle_tone, voluntary_speed
from pipelines.measures.tremor.features import FeatureExtractor
from pipelines.measures.tremor.model import METHOD, shipped
from pipelines.measures.tremor.oscillation import strongest
from pipelines.measures.tremor.scale import amplitude_score
from pipelines.measures.tremor.spectra import ACC, COMMON_LINES, GYR, KINDS, SpectrumAnalyser
from pipelines.measures.tremor.tapping import tapping
from pipelines.measures.tremor.wear import WearTracker, signs_of_life
from pipelines.result import figure
from pipelines.windows import WindowBatch

Reading = tuple[dict[str, Any], set[str]]
"""A result's fields and flags."""

LEAST_RATE_HZ = 18.0
"""A 20 Hz device whose clock runs a tenth slow. The model has seen nothing slower."""
USUAL_LOW_HZ = 3.0
"""A band that starts lower says that slow tremor is expected."""
_MAIN_PARTS = ("hand", "wrist", "forearm")
_MEASURED = ("site", "present", "context", "frequency_hz", "amplitude_cm", "score", "probability", "worn")
_NOTHING: dict[str, Any] = {**dict.fromkeys(_MEASURED), "method": METHOD}


class _Window(NamedTuple):
    """What was found in one window."""

    # Of the reported site.
    site: int
    usable: bool
    found: bool
    present: bool
    probability: float
    hertz: float
    size_cm: float
    has_acc: bool
    filtered: bool
    # Of the limb's main sensor.
    faint: bool
    peak_speed: float
    movement_speed: float
    gravity: list[float]
    alive: bool
    inert: bool
    structure: float
    coarse: bool
    # Of the whole limb.
    taps: bool
    tone: float


class Limb:
    """Holds what one limb's windows share during a run. `parts` maps body parts to sites."""

    def __init__(
        self,
        first: Block,
        parts: Mapping[str, str],
        *,
        task: Context | None,
        band_hz: tuple[float, float],
        lever_arm_m: float,
    ) -> None:
        self._task = task
        self._band_hz = band_hz
        self._lever_arm_m = lever_arm_m
        self._all_sites = set(parts.values())
        moving = {site_of(name) for name in first.names(*KINDS)}
        ranked = [part for part in dict.fromkeys((*_MAIN_PARTS, *parts)) if parts.get(part) in moving]
        self.sites = [parts[part] for part in ranked]
        """Those with a motion sensor. The first that works is the limb's main sensor."""
        self._finger = np.array([part.startswith(DIGITS) and "metacarpal" not in part for part in ranked])
        self._emg = next((name for name in first.names("emg") if site_of(name) in self._all_sites), None)
        self._analyse = SpectrumAnalyser(self.sites)
        self._describe = FeatureExtractor(len(self.sites))
        self._context = ContextTracker()
        self._wear = WearTracker()

    def read(self, windows: WindowBatch) -> list[Reading]:
        """Return the limb's reading for each of the next windows."""
        flags = [flags_for(raised, self._all_sites) for raised in windows.flags]
        if windows.block.rate < LEAST_RATE_HZ:
            return [self._blank(raised, "rate_too_low") for raised in flags]
        return [self._reading(*pair) for pair in zip(self._measure(windows), flags, strict=True)]

    def _measure(self, windows: WindowBatch) -> list[_Window]:
        """Do all the arithmetic, for every window of every site at once."""
        spectra = self._analyse(windows)
        oscillation = strongest(spectra, self._band_hz)
        features = self._describe(spectra, oscillation)
        hand_travel_cm = oscillation.hand_travel_cm(self._lever_arm_m)
        verdicts = shipped().judge(
            features.table,
            features.sensor_set,
            hand_travel_cm,
            task=self._task,
            slow_tremor_expected=self._band_hz[0] < USUAL_LOW_HZ,
        )
        has_acc = spectra.usable[:, ACC]
        usable = spectra.usable[:, GYR] | has_acc
        size_cm = np.where(has_acc, 100 * oscillation.travel_m, hand_travel_cm)

        count = len(windows)
        by_site = (len(self.sites), count)
        taps = np.zeros(count, bool)
        if self._task in (None, "kinetic") and self._finger.any():
            taps = tapping(oscillation, features, self._finger)
        tone = np.zeros(count)
        if self._emg and not self._task:
            tone = muscle_tone(windows, self._emg)

        # Rows run site by site, so a site's row for a window is its number times `count`, plus the window's.
        eligible = oscillation.found.reshape(by_site) & ~taps
        shaking = verdicts.present.reshape(by_site) & eligible
        present = shaking.any(axis=0)
        main_site = (usable.astype(int) + oscillation.found).reshape(by_site).argmax(axis=0)
        largest_site = np.where(shaking, size_cm.reshape(by_site), -1).argmax(axis=0)
        shown_site = np.where(present, largest_site, main_site)
        main = main_site * count + np.arange(count)
        shown = shown_site * count + np.arange(count)
        signs = signs_of_life(spectra, features.live, main)
        columns = {
            "site": shown_site,
            "usable": usable[shown],
            "found": oscillation.found[shown],
            "present": present,
            "probability": (verdicts.probability.reshape(by_site) * eligible).max(axis=0),
            "hertz": oscillation.hertz[shown],
            "size_cm": size_cm[shown],
            "has_acc": has_acc[shown],
            "filtered": ~spectra.seen[shown, 1 : min(COMMON_LINES, windows.size // 2)].all(axis=1),
            # On the main sensor alone, or a glove's false alarms would grow with the number of its sensors.
            "faint": verdicts.faint[main] & ~present & ~taps,
            "peak_speed": features.peak_speed[main],
            "movement_speed": features.movement_speed[main],
            "gravity": spectra.means[main, ACC],
            "alive": signs.alive,
            "inert": signs.inert,
            "structure": signs.structure,
            "coarse": signs.coarse,
            "taps": taps,
            "tone": tone,
        }
        return list(map(_Window, *(columns[name].tolist() for name in _Window._fields)))

    def _reading(self, window: _Window, flags: set[str]) -> Reading:
        if not window.usable:
            self._context = ContextTracker()
            return self._blank(flags, "no_usable_sensor")
        alive = window.alive or window.present or window.taps
        worn = self._wear.next(
            alive=alive, inert=window.inert, structure=window.structure, coarse=window.coarse
        )
        fields = {**_NOTHING, "worn": worn, "context": self._next_context(window, worn)}
        if worn is None:
            flags.add("wear_unknown")
        if worn is None and window.coarse:
            flags.add("coarse_sensor")
        if worn is False:
            flags.add("not_worn")
        if not window.found:
            return fields, flags | {"no_signal_in_band"}

        fields["site"] = self.sites[window.site]
        fields["frequency_hz"] = figure(window.hertz)
        fields["amplitude_cm"] = figure(window.size_cm)
        if not window.has_acc:
            flags.add("lever_arm_assumed")
        if window.filtered:
            flags.add("filtered")
        if worn is False:
            # The sensor's own stillness was measured, but it says nothing about a hand.
            return fields, flags
        fields["present"] = window.present
        fields["score"] = amplitude_score(fields["amplitude_cm"]) if window.present else 0
        # Rounding down keeps the figure on the same side of 0.5.
        fields["probability"] = math.floor(1000 * window.probability) / 1000
        if window.faint and worn:
            flags.add("faint")
        return fields, flags

    def _next_context(self, window: _Window, worn: bool | None) -> str:
        if self._task:
            return self._task
        movement = voluntary_speed(
            slow=window.movement_speed,
            oscillation=window.peak_speed,
            hertz=window.hertz,
            is_tremor=window.present or window.faint,
        )
        if window.taps:
            movement = math.inf
        context = self._context.next(
            movement=movement, slow=window.movement_speed, gravity=window.gravity, tone=window.tone
        )
        if worn is False or context is None:
            return "unknown"
        return context

    def _blank(self, flags: set[str], why: str) -> Reading:
        return {**_NOTHING, "context": self._task or "unknown"}, flags | {why}
