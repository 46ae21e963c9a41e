"""Signals, none of which is lost or fatal while the daemon is still starting."""

from __future__ import annotations

import asyncio
import signal

STOPS = (signal.SIGTERM, signal.SIGINT)
_early: list[int] = []


def hold_signals() -> None:
    """Keep signals for `signal_queue`. Call this before the slow imports."""
    for number in (*STOPS, signal.SIGHUP):
        signal.signal(number, lambda received, _: _early.append(received))


def signal_queue() -> asyncio.Queue[int]:
    """Return a queue of the signals that have come, and of those to come."""
    queue: asyncio.Queue[int] = asyncio.Queue()
    for number in (*STOPS, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, queue.put_nowait, number)
    while _early:
        queue.put_nowait(_early.pop(0))
    return queue
