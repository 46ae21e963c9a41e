"""ActiGraph's ActiLife: ten lines of metadata, and then rows with or without names and stamps."""

from __future__ import annotations

from gateway.devices.decoders.table.header import HeaderError
from gateway.devices.decoders.table.makers.facts import Facts, axes, stated_rate, stated_start
from gateway.devices.decoders.table.opening import Opening

_UNITS = {"acc": "g", "gyr": "deg/s", "mag": "uT"}


def recognise(opening: Opening) -> Facts | None:
    """The first line gives the rate and the order of the dates. Times are local, and name no zone."""
    if not opening.stated(r"-*\s*(Data File Created By ActiGraph)"):
        return None
    epoch = opening.stated(r"Epoch Period \(hh:mm:ss\) ([\d:]+)") or ""
    if epoch.strip("0:"):
        raise HeaderError("these are ActiLife's counts for each epoch, not samples: export the raw data")
    date_format = (opening.stated(r".* date format (\S+)") or "").lower()
    day_first = {"d": True, "m": False}.get(date_format[:1])
    day = opening.stated(r"Start Date (.*)")
    time_of_day = opening.stated(r"Start Time (.*)")
    return Facts(
        columns=_columns(opening),
        units=_UNITS,
        rate_hz=stated_rate(opening.stated(r".* at (\d{1,5}) Hz")),
        start=stated_start(f"{day} {time_of_day}", day_first),
        day_first=day_first,
    )


def _columns(opening: Opening) -> tuple[str, ...]:
    if opening.header is not None:
        return ()
    names = axes("acc")
    if opening.stated(r".*\b(Axis1)\b"):  # ActiGraph's first axis is its y.
        names = ("acc_y", "acc_x", "acc_z")
    if opening.width == len(names):
        return names
    if opening.width == len(names) + 1 and ":" in opening.rows[0][0]:
        return ("time", *names)
    return ()
