"""Taking a sample of what a device sends. Nothing is ever written to it."""

from __future__ import annotations

import asyncio
import re
from contextlib import suppress

from gateway.devices.links.base import Link, LinkError

ENOUGH_BYTES = 1 << 16


async def listen(link: Link, seconds: float) -> bytes:
    """Return what comes in that time, even if the link is then lost."""
    data = b""
    async with link.connect() as connection:
        with suppress(TimeoutError, LinkError):
            async with asyncio.timeout(seconds):
                while len(data) < ENOUGH_BYTES:
                    data += await connection.read()
    return data


def is_text(data: bytes) -> bool:
    """Whether these bytes are text, which bytes read at the wrong speed are not."""
    return len(data) >= 16 and len(re.findall(rb"[^\t\r\n -~]", data)) < 0.05 * len(data)


def describe(data: bytes, profile: str | None) -> str:
    """Say what a sample is; for an unknown one, enough to start a profile from."""
    if profile:
        return f"sends {profile} data"
    if not data:
        return "sends nothing"
    if not is_text(data):
        return f"sends bytes that no built-in profile reads, such as {data[-24:].hex(' ')}"
    lines = [line for line in data.decode("ascii", "replace").splitlines() if line.strip()] or [""]
    return f"sends text that no built-in profile reads, such as: {lines[len(lines) // 2][:120]}"
