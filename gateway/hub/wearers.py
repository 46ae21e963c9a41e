"""Noticing a patient id that is probably a known one, mistyped."""

from __future__ import annotations

import logging
from collections.abc import Set

from gateway.hub.history.writer import HistoryWriter
from gateway.processing.config.wearer import differs_only_in_case
from gateway.results.history.store import History

log = logging.getLogger(__name__)

CASE_WARNING = (
    "the patient id differs from a known one only in letter case, and counts as another person; "
    "if it is the same person, correct it"
)
"""It names neither id, since it reaches the log."""


class KnownWearers:
    """The patients that a hub has stored anything of, and those in its configuration."""

    def __init__(self, gateway: str, history: HistoryWriter) -> None:
        self._gateway = gateway
        self._history = history
        self._configured: Set[str] = set()
        self._doubted: set[str] = set()

    @property
    def problem(self) -> str | None:
        """The warning about a configured wearer, if there is one."""
        if self._doubted:
            return CASE_WARNING
        return None

    async def configure(self, wearers: Set[str]) -> None:
        """Look at the wearers of a configuration, before anything is stored under their ids."""
        self._doubted &= wearers
        for patient in wearers - self._configured:
            if differs_only_in_case(patient, wearers) or await self.resembles_another(patient):
                self._doubted.add(patient)
                log.warning("%s", CASE_WARNING)
        self._configured = wearers

    async def resembles_another(self, patient: str) -> bool:
        """Tell whether an id is new, and differs from a known one only in letter case."""
        if patient in self._configured:
            return False
        try:
            stored = await self._history.call(History.patients, [self._gateway])
        except Exception:  # The history reports its own problems, and measuring must not wait for it.
            stored = []
        known = {other for _, other in stored} | set(self._configured)
        return patient not in known and differs_only_in_case(patient, known)
