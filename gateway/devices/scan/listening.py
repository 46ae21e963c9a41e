"""Taking a sample of what a device sends. Nothing is ever written to it."""

from __future__ import annotations

import asyncio
import re
import time
from contextlib import suppress
from typing import NamedTuple

from gateway.devices.decoders.events import Event, Problem, Samples, Stated
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.links.base import Link, LinkError

ENOUGH_BYTES = 1 << 16
MIN_TEXT_BYTES = 16
"""Fewer bytes than this can be printable by chance."""
MAX_UNPRINTABLE_SHARE = 0.05


class Heard(NamedTuple):
    """What a device sent."""

    data: bytes
    bytes_per_s: float
    """Measured after the first read, which may hold a backlog. 0 if there was no other."""


async def listen(link: Link, seconds: float) -> Heard:
    """Return what comes in that time, even if the link is then lost."""
    data = b""
    arrivals: list[tuple[float, int]] = []
    async with link.connect() as connection:
        with suppress(TimeoutError, LinkError):
            async with asyncio.timeout(seconds):
                while len(data) < ENOUGH_BYTES:
                    data += await connection.read()
                    arrivals.append((time.monotonic(), len(data)))
    if len(arrivals) < 2:
        return Heard(data, 0.0)
    first_time, first_size = arrivals[0]
    last_time, _ = arrivals[-1]
    return Heard(data, bytes_per_s=(len(data) - first_size) / (last_time - first_time))


def unstated_rate(heard: Heard, profile: str | None) -> float | None:
    """Return the rate of a table that gives neither times nor a rate, since its device will need one."""
    if profile != "csv":
        return None
    events = _as_table(heard.data)
    samples = [event for event in events if isinstance(event, Samples)]
    if any(isinstance(event, Stated) and event.rate_hz for event in events):
        return None
    if not samples or samples[0].clock is not None:
        return None
    samples_per_byte = sum(map(len, samples)) / len(heard.data)
    return round(samples_per_byte * heard.bytes_per_s) or None


def is_text(data: bytes) -> bool:
    """Whether these bytes are text, which bytes read at the wrong speed are not."""
    unprintable = len(re.findall(rb"[^\t\r\n -~]", data))
    return len(data) >= MIN_TEXT_BYTES and unprintable < MAX_UNPRINTABLE_SHARE * len(data)


def describe(data: bytes, profile: str | None) -> str:
    """Say what a sample is; for an unknown one, enough to start a profile from."""
    if profile:
        return f"sends {profile} data"
    if not data:
        return "sends nothing"
    if not is_text(data):
        return f"sends bytes that no built-in profile reads, such as {data[-24:].hex(' ')}"
    lines = [line for line in data.decode("ascii", "replace").splitlines() if line.strip()] or [""]
    for event in _as_table(data):
        if isinstance(event, Problem) and event.reason == "bad_header":
            # A live device has no flags, so that part of the advice is left off.
            cause = event.detail.partition(": ")[2].partition(", or give --")[0]
            return f"sends named values that cannot be read as they are: {cause}"
    # The first line and the last are likely to be cut, so the example is from the middle.
    return f"sends text that no built-in profile reads, such as: {lines[len(lines) // 2][:120]}"


def _as_table(data: bytes) -> list[Event]:
    decoder = TableDecoder(check_units=False)
    return decoder.feed(data) + decoder.flush()
