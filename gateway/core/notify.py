"""Telling systemd that the service is ready, reloading, stopping, and still making progress."""

from __future__ import annotations

import asyncio
import logging
import os
import socket
from collections.abc import Callable

log = logging.getLogger(__name__)

FEEDS_PER_TIMEOUT = 4


def notify(*lines: str) -> None:
    """Send sd_notify lines, if systemd is listening."""
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):  # This is how systemd spells a socket in the abstract namespace.
        address = "\0" + address[1:]
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as channel:
            channel.sendto("\n".join(lines).encode(), address)
    except OSError as error:
        log.warning("cannot notify systemd: %s", error)


async def feed_watchdog(stuck: Callable[[], list[str]], summary: Callable[[], str]) -> None:
    """Feed systemd's watchdog for as long as no part of the daemon is stuck."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    if not microseconds.isdigit() or os.environ.get("WATCHDOG_PID", str(os.getpid())) != str(os.getpid()):
        return
    while True:
        if parts := stuck():
            log.error("not feeding the watchdog: %s", "; ".join(parts))
        else:
            notify("WATCHDOG=1", f"STATUS={summary()}")
        await asyncio.sleep(int(microseconds) / 1e6 / FEEDS_PER_TIMEOUT)
