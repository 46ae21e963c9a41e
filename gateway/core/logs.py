"""Logs that suit journald, and that a steady fault cannot flood."""

from __future__ import annotations

import logging
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

BURST, EVERY_S, MOST_KEYS = 5, 60.0, 1000
PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}


@dataclass
class _Allowance:
    left: float
    at: float
    skipped: int = 0


class RateLimit(logging.Filter):
    """Lets five lines through from each place in the code about each subject, and then one a minute.

    The subject is a line's first argument, such as a device's id: one noisy glove hides no other.
    """

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._now = now
        self._allowances: dict[tuple[str, int, str], _Allowance] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        subject = str(record.args[0]) if isinstance(record.args, tuple) and record.args else ""
        key, now = (record.pathname, record.lineno, subject), self._now()
        if key not in self._allowances and len(self._allowances) >= MOST_KEYS:
            key = (record.pathname, record.lineno, "")
        allowance = self._allowances.setdefault(key, _Allowance(BURST, now))
        allowance.left, allowance.at = min(BURST, allowance.left + (now - allowance.at) / EVERY_S), now
        if allowance.left < 1:
            allowance.skipped += 1
            return False
        allowance.left -= 1
        record.skipped, allowance.skipped = allowance.skipped, 0
        return True


class Lines(logging.Formatter):
    """Under systemd a line starts with its priority, and journald adds the time."""

    def __init__(self, journal: bool) -> None:
        super().__init__("%(message)s" if journal else "%(asctime)s %(levelname)s %(message)s")
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        skipped = getattr(record, "skipped", 0)
        text = super().format(record) + (f" ({skipped} more like this were not logged)" if skipped else "")
        prefix = f"<{PRIORITIES.get(record.levelno, 7)}>" if self._journal else ""
        return "\n".join(prefix + line for line in text.splitlines())


def start_logging(level: int = logging.INFO) -> None:
    """Log to standard error."""
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    handler.setFormatter(Lines(journal=_writes_to_journal()))
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("gateway").setLevel(level)
    logging.captureWarnings(True)


def _writes_to_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
