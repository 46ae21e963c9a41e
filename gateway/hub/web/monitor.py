"""A device's last few seconds, as the page draws them: traces, a spectrum and the hand's pose."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from gateway.hub.device import Device
from gateway.hub.exams.preview import Preview
from pipelines import quaternions
from pipelines.block import Array, Block, runs, site_of
from pipelines.limbs import DIGITS, Side, limbs
from pipelines.spectra import spectrum

KEPT_S = 4.0
"""As long as a tremor window, so that the spectrum shows what the score was taken from."""
HIGHEST_HZ = 15.0
"""The spectrum ends a little above the band of tremor."""
DRAWN_HZ = 110.0
"""A faster stream is thinned: a phone has no pixels for more."""
FEWEST_FOR_SPECTRUM = 8
MOST_WAITING = 200
MAIN_PARTS = ("hand", "wrist", "forearm")
BONES = ("", "_middle", "_proximal", "_distal")


class Monitor:
    """Its tap only queues. The work is done when a browser can take a frame, so a stuck one costs nothing."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._waiting: deque[Block] = deque(maxlen=MOST_WAITING)
        self._preview: Preview | None = None
        self._recent: Block | None = None
        device.stream.arrival_taps.append(self._waiting.append)

    def close(self) -> None:
        """Stop watching."""
        self._device.stream.arrival_taps.remove(self._waiting.append)

    def frame(self, after: float, with_spectrum: bool) -> dict[str, Any] | None:
        """Return the samples after a stream time for each limb, or None if there are none."""
        self._update()
        recent = self._recent
        if recent is None or recent.times[-1] <= after:
            return None
        step = math.ceil(recent.rate / DRAWN_HZ)
        fresh = recent[int(recent.times.searchsorted(after, "right")) :][::step]
        moving = dict.fromkeys(map(site_of, recent.names("acc", "gyr")))
        drawn = []
        for side, parts in limbs(moving, self._device.settings.side).items():
            site = _main_site(recent, parts)
            limb = {"side": side, "site": site, **_trace(fresh, site), **_pose(fresh, site, parts, side)}
            if with_spectrum:
                limb |= _spectrum(recent, site)
            drawn.append(limb)
        return {"until": float(recent.times[-1]), "times": _plain(fresh.times, 3), "limbs": drawn}

    def _update(self) -> None:
        if not self._waiting:
            return
        latest = _last_seconds(runs(self._waiting)[-1])
        self._waiting.clear()
        if self._preview is None:  # Only with its first block has the stream stated its ranges.
            self._preview = Preview(self._device)
        ready = self._preview.push([latest])
        if not ready:
            return
        if self._recent is not None:
            ready.insert(0, self._recent)
        self._recent = _last_seconds(runs(ready)[-1])


def _last_seconds(block: Block) -> Block:
    return block[-round(KEPT_S * block.rate) :]


def _main_site(block: Block, parts: Mapping[str, str]) -> str:
    sites = [parts[part] for part in (*MAIN_PARTS, *parts) if part in parts]
    working = (s for s in sites if block.usable(f"{s}.gyr")[-1] or block.usable(f"{s}.acc")[-1])
    return next(working, sites[0])


def _drawn_sensor(block: Block, site: str) -> tuple[str, Array, str]:
    """Return the name, values and unit of a site's gyroscope, or of its accelerometer if it has none."""
    if f"{site}.gyr" in block.signals:
        return f"{site}.gyr", np.degrees(block.signals[f"{site}.gyr"]), "deg/s"
    return f"{site}.acc", block.signals[f"{site}.acc"], "m/s^2"


def _trace(block: Block, site: str) -> dict[str, Any]:
    name, values, unit = _drawn_sensor(block, site)
    rows = np.where(block.usable(name)[:, None], values, np.nan)
    return {"trace_unit": unit, "trace": _plain(rows, 2)}


def _pose(block: Block, site: str, parts: Mapping[str, str], side: Side | None) -> dict[str, Any]:
    hand = block.signals.get(f"{site}.q")
    if hand is None or not (block.usable(f"{site}.gyr") | block.usable(f"{site}.acc")).all():
        return {"q": None, "curl_rad": {}}
    if f"{site}.pressure" in block.signals:
        hand = quaternions.multiply(hand, _toy_to_hand(side))
    curls = {}
    for digit in DIGITS:
        own = (parts[digit + bone] for bone in BONES if digit + bone in parts)
        finger = next((s for s in own if f"{s}.q" in block.signals and block.usable(f"{s}.gyr").all()), site)
        if finger != site:
            turned = quaternions.relative(hand, block.signals[f"{finger}.q"])
            curls[digit] = _plain(-quaternions.twist(turned, 0), 3)
    return {"q": _plain(hand, 4), "curl_rad": curls}


def _toy_to_hand(side: Side | None) -> Array:
    """A sensor that feels grip is in a held toy: x along the forearm, and z out of the top of the fist."""
    roll_rad = -np.pi / 2
    if side == "left":
        roll_rad = np.pi / 2
    thumb_up = quaternions.about(1, roll_rad)
    return quaternions.inverse(quaternions.multiply(thumb_up, quaternions.about(2, np.pi / 2)))


def _spectrum(block: Block, site: str) -> dict[str, Any]:
    """The same sensor as the trace, once there are 4 s of it without a fault."""
    name, values, _ = _drawn_sensor(block, site)
    if len(block) < max(FEWEST_FOR_SPECTRUM, round(KEPT_S * block.rate)) or not block.usable(name).all():
        return {"spectrum": None}
    found = spectrum(values, block.rate)
    shown = found.hertz <= HIGHEST_HZ
    return {"spectrum": _plain(np.column_stack([found.hertz, np.sqrt(found.density)])[shown], 3)}


def _plain(values: Array, decimals: int) -> Any:
    """JSON has no NaN."""
    return np.where(np.isfinite(values), values.round(decimals).astype(object), None).tolist()  # type: ignore[call-overload]
