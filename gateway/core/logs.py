"""Logs that suit journald, and that a steady fault cannot flood."""

from __future__ import annotations

import logging
import os
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

BURST = 5
EVERY_S = 60.0
MOST_KEYS = 1000
"""Past this many, new subjects share one limit for each place in the code."""
PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
"""Those of syslog."""
DEBUG_PRIORITY = 7


@dataclass
class _TokenBucket:
    left: float
    updated_at: float
    skipped: int = 0


class RateLimit(logging.Filter):
    """Lets five lines through from each place in the code about each subject, and then one a minute.

    The subject is a line's first argument, such as a device's id: one noisy glove hides no other.
    """

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        super().__init__()
        self._now = now
        self._buckets: dict[tuple[str, int, str], _TokenBucket] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        subject = ""
        if isinstance(record.args, tuple) and record.args:
            subject = str(record.args[0])
        key = (record.pathname, record.lineno, subject)
        now = self._now()
        if key not in self._buckets and len(self._buckets) >= MOST_KEYS:
            key = (record.pathname, record.lineno, "")
        bucket = self._buckets.setdefault(key, _TokenBucket(BURST, now))
        bucket.left = min(BURST, bucket.left + (now - bucket.updated_at) / EVERY_S)
        bucket.updated_at = now
        if bucket.left < 1:
            bucket.skipped += 1
            return False
        bucket.left -= 1
        record.skipped = bucket.skipped
        bucket.skipped = 0
        return True


class LineFormatter(logging.Formatter):
    """Under systemd a line starts with its priority, and journald adds the time."""

    def __init__(self, journal: bool) -> None:
        super().__init__("%(message)s" if journal else "%(asctime)s %(levelname)s %(message)s")
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        skipped = getattr(record, "skipped", 0)
        text = super().format(record)
        if skipped:
            text += f" ({skipped} more like this were not logged)"
        prefix = ""
        if self._journal:
            prefix = f"<{PRIORITIES.get(record.levelno, DEBUG_PRIORITY)}>"
        return "\n".join(prefix + line for line in text.splitlines())


def start_logging(level: int = logging.INFO) -> None:
    """Log to standard error."""
    handler = logging.StreamHandler()
    handler.addFilter(RateLimit())
    handler.setFormatter(LineFormatter(journal=_writes_to_journal()))
    # Libraries log only warnings and worse, whatever our own level is.
    logging.basicConfig(level=max(level, logging.WARNING), handlers=[handler], force=True)
    logging.getLogger("gateway").setLevel(level)
    logging.captureWarnings(True)


def _writes_to_journal() -> bool:
    stream = os.fstat(sys.stderr.fileno())
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"
