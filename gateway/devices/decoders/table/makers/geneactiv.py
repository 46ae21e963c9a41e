"""GENEActiv's csv: a hundred lines of metadata, and then rows with no names."""

from __future__ import annotations

from gateway.core.zones import read_zone
from gateway.devices.decoders.table.header import HeaderError
from gateway.devices.decoders.table.makers.facts import SKIP, Facts, axes, stated_rate
from gateway.devices.decoders.table.opening import Opening
from pipelines.block import GRAVITY

_RAW_WIDTH = 7
"""The time, three axes, light, the button and the temperature. Epochs have more columns."""


def recognise(opening: Opening) -> Facts | None:
    """The metadata gives the zone of the stamps, the rate, the range and the wrist."""
    if not opening.stated(r"Device Type\W+(GENEActiv)") or ":" not in opening.rows[0][0]:
        return None
    if opening.width > _RAW_WIDTH:
        raise HeaderError("these are GENEActiv's means for each epoch, not samples: export the raw data")
    site = "wrist"
    if side := opening.stated(r"Device Location Code\W+(left|right) wrist"):
        site = f"{side.lower()}_wrist"
    ranges = {}
    if full_scale_g := opening.stated(r"Range\W+\d+ to ([1-9]\d?)\b"):
        ranges["acc"] = float(full_scale_g) * GRAVITY
    try:
        zone = read_zone(opening.stated(r"Time Zone\W+(GMT(?: ?[-+][\d:]+)?)") or "")
    except ValueError:
        zone = None
    names = ("time", *axes(f"{site}.acc"))
    return Facts(
        columns=names + (SKIP,) * (opening.width - len(names)),
        units={"acc": "g"},
        rate_hz=stated_rate(opening.stated(r"Measurement Frequency\W+(\d{1,4}(?:[.,]\d+)?) ?Hz")),
        ranges=ranges,
        zone=zone,
    )
