"""Tells which built-in profile a device has, from a second or two of what it sends."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gateway.devices.decoders.events import Event, Problem, Samples
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.decoders.upda import is_half
from gateway.devices.profiles.loader import load_profile
from pipelines.block import GRAVITY, kind_of

# The most distinctive first: bare rows of numbers prove least.
_ORDER = ("packet", "upda", "csv", "bioglove", "witmotion", "tagged-adc", "imu23", "dual-accel")
_ONE_SAMPLE_PROVES = ("packet", "upda")
_MIN_SAMPLES = 3
"""For the other formats, which one line of some other device can match by chance."""
_CUT_FRAMES = 2
"""Listening starts and stops in mid-frame, so this many problems say nothing against a profile."""


def guess_profile(data: bytes, packets: Sequence[bytes] = ()) -> str | None:
    """Name the profile that reads these bytes (which may start anywhere) or radio payloads, if one does."""
    if any(map(is_half, packets)):  # its upload is so slow that a second may bring no whole sample
        return "upda"
    for name in _ORDER:
        for pieces, framed in ((packets, True), ([data or b"".join(packets)], False)):
            decoder = make_decoder(load_profile(name), framed)
            events = [event for piece in pieces for event in decoder.feed(piece)]
            if _fits(name, events + decoder.flush()):
                return name
    return None


def _fits(name: str, events: list[Event]) -> bool:
    found = [event for event in events if isinstance(event, Samples)]
    count = sum(map(len, found))
    needed = 1 if name in _ONE_SAMPLE_PROVES else _MIN_SAMPLES
    if count < needed:
        return False
    if name == "csv":  # it has read a header; the rows before that one are no evidence against it
        return True
    problems = sum(isinstance(event, Problem) for event in events)
    if name == "imu23":  # a damaged row spoils only itself, but a few IMUs alone are some other device
        alive = len({key for s in found for key, values in s.signals.items() if not np.isnan(values).all()})
        return problems <= 2 * count and alive > len(found[0].signals) / 2
    if problems > _CUT_FRAMES + count / 2:
        return False
    if name == "dual-accel":
        return _feels_gravity(found)
    return True


def _feels_gravity(found: list[Samples]) -> bool:
    """Six numbers in a line are more often one IMU than two accelerometers."""
    for name in (name for name in found[0].signals if kind_of(name) == "acc"):
        norms = np.linalg.norm(np.concatenate([samples.signals[name] for samples in found]), axis=1)
        if not 0.6 * GRAVITY < np.median(np.nan_to_num(norms)) < 2 * GRAVITY:
            return False
    return True
