"""Cleaning up in spite of cancellation."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

T = TypeVar("T")

GRACE_S = 2.0
"""How long a cancelled task may take to end before it is cancelled again."""


async def finish(cleanup: Awaitable[object]) -> None:
    """Wait for `cleanup` to end however often the caller is cancelled, then pass the cancellation on.

    Unlike `asyncio.shield`, nothing is still running afterwards, so the next attempt finds the port free.
    """
    future = asyncio.ensure_future(cleanup)
    cancelled = None
    while not future.done():
        try:
            await asyncio.wait([future])
        except asyncio.CancelledError as error:
            cancelled = error
    try:
        future.result()
    finally:
        if cancelled:
            raise cancelled


async def within(seconds: float, work: Awaitable[T]) -> T:
    """Run `work`, or raise `TimeoutError`. Either way, and under cancellation, it has ended on return.

    A cancelled bleak call tidies up by calling BlueZ, which may not answer: one cancellation is not enough.
    """
    task = asyncio.ensure_future(work)
    try:
        await asyncio.wait([task], timeout=seconds)
        if not task.done():
            raise TimeoutError
        return task.result()
    finally:
        await finish(_end(task))


async def _end(task: asyncio.Future[T]) -> None:
    while task.cancel():
        await asyncio.wait([task], timeout=GRACE_S)
    if not task.cancelled():
        task.exception()  # Marks it as seen: the caller has a timeout or a cancellation to raise.
