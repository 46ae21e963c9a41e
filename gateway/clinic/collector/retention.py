"""Removing old windows. A window goes only if a summary of its hour stays to stand for it."""

from __future__ import annotations

from sqlalchemy import Connection, exists, func, select

from gateway.clinic.collector.schema import limbs
from gateway.results.history.schema import summaries, windows

DAY_MS = 86_400_000
HOUR_MS = 3_600_000
MOST_AT_ONCE = 5000
"""About six hours of one hand, which keeps a transaction short."""

_SUMMARISED = exists().where(
    summaries.c.gateway == windows.c.gateway,
    summaries.c.period == "hour",
    summaries.c.start_ms > windows.c.start_ms - HOUR_MS,
    summaries.c.start_ms <= windows.c.start_ms,
    summaries.c.start_ms + summaries.c.duration_ms > windows.c.start_ms,
    summaries.c.device == windows.c.device,
    summaries.c.side == windows.c.side,
)


def devices(connection: Connection) -> list[tuple[str, str]]:
    """Return each hub and device that has sent a window."""
    query = select(limbs.c.gateway, limbs.c.device).distinct()
    return [(gateway, device) for gateway, device in connection.execute(query)]


def prune(connection: Connection, gateway: str, device: str, before_ms: int) -> int:
    """Remove the oldest of a device's windows that start before a time, and say how many."""
    start = windows.c.start_ms
    of_device = (windows.c.gateway == gateway) & (windows.c.device == device) & _SUMMARISED
    oldest = select(start).where(of_device, start < before_ms).order_by(start).limit(MOST_AT_ONCE).subquery()
    last_ms = connection.scalar(select(func.max(oldest.c.start_ms)))
    if last_ms is None:
        return 0
    return connection.execute(windows.delete().where(of_device, start <= last_ms)).rowcount
