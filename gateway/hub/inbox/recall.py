"""Rebuilding a lost entry of the ledger from the windows that its recording left in the history."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

from sqlalchemy import select

from gateway.core.errors import InputError
from gateway.hub.inbox.ledger import Entry, lane_of, message_id
from gateway.results.history.database import read_history
from gateway.results.history.rows import hash_of_id
from gateway.results.history.schema import windows
from pipelines.result import Result

SAME_AMPLITUDE = 0.05
"""The share by which two methods may differ on one window. In a minute, two recordings differ by more."""
_MAX_HASHES_IN_A_QUERY = 500


class Outline(NamedTuple):
    """What it takes to know a result again. A week of whole results would not fit a hub's memory."""

    lane: str
    start: float
    end: float
    is_window: bool
    amplitude_cm: float | None
    method: str | None

    @classmethod
    def of(cls, result: Result) -> Self:
        return cls(
            lane=lane_of(result),
            start=result.start,
            end=result.start + result.duration_s,
            is_window=result.kind == "tremor",
            amplitude_cm=result.fields.get("amplitude_cm"),
            method=result.fields.get("method"),
        )


class _Stored(NamedTuple):
    """A window of the history, beside the result that has its id."""

    result: Outline
    start: float
    amplitude_cm: float | None
    method: str | None
    flags: str

    @property
    def agrees(self) -> bool:
        ours = self.result.amplitude_cm
        if ours is None or self.amplitude_cm is None or self.method == self.result.method:
            return ours == self.amplitude_cm
        return math.isclose(ours, self.amplitude_cm, rel_tol=SAME_AMPLITUDE)


@dataclass(frozen=True)
class Recall:
    """Looks in one device's part of the history."""

    state_dir: Path
    gateway: str
    device: str

    def series_of(self, opening: Sequence[Outline], own: str, lost: Sequence[str]) -> str | None:
        """Return the series under which a recording with these first results was imported, if it was.

        Its `own` series rests on its bytes. One of the `lost` must be shown to be this recording's.
        """
        if self._stored(own, opening):
            return own
        for series in lost:
            stored = self._stored(series, opening)
            has_figures = any(window.amplitude_cm is not None for window in stored)
            if has_figures and all(window.agrees for window in stored):
                return series
        return None

    def rebuild(self, series: str, results: Sequence[Outline]) -> Entry:
        """Make the entry of a recording, as it was when the last of its stored windows had been published."""
        entry = Entry(series=series)
        last = max(self._stored(series, results), key=lambda window: window.result.start, default=None)
        if last is None:
            return entry
        entry.offset = last.start - last.result.start
        entry.offset_flags = ["start_estimated"]
        if "clock_unsynchronised" in json.loads(last.flags):
            entry.offset_flags.append("clock_unsynchronised")
        # The last window is published again, with its id and its start: the other limb's may be missing.
        for result in results:
            if result.start < last.result.start and result.end < last.result.end:
                entry.published[result.lane] = result.start
        return entry

    def _stored(self, series: str, results: Sequence[Outline]) -> list[_Stored]:
        by_hash = {
            hash_of_id(message_id(series, result.start, result.lane)): result
            for result in results
            if result.is_window
        }
        query = select(windows).where(windows.c.gateway == self.gateway, windows.c.device == self.device)
        if len(by_hash) <= _MAX_HASHES_IN_A_QUERY:
            query = query.where(windows.c.id_hash.in_(list(by_hash)))
        try:
            with read_history(self.state_dir) as history:
                return [
                    _Stored(
                        result=by_hash[row.id_hash],
                        start=row.start_ms / 1000,
                        amplitude_cm=row.amplitude_cm,
                        method=row.method,
                        flags=row.flags,
                    )
                    for row in history.connection.execute(query)
                    if row.id_hash in by_hash
                ]
        except InputError:  # The daemon reports a history that cannot be read.
            return []
