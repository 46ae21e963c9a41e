"""The `[spool]` table."""

from __future__ import annotations

from pydantic import Field

from gateway.core.settings import Settings


class SpoolSettings(Settings):
    """How much the spool may hold, and how much a power cut may cost. A megabyte is 10^6 bytes."""

    max_mb: float = Field(default=2000, ge=0.1)
    """The cap on messages, their copies and raw recordings together."""
    raw_max_mb: float = Field(default=1000, ge=0)
    """The cap on raw recordings alone; 0 records none."""
    resend_max_mb: float = Field(default=200, ge=0)
    """The cap on the copies from which a clinic is sent what it lacks; 0 turns resending off."""
    sync_s: float = Field(default=5, gt=0, le=3600)
    """The longest that a record waits for its sync."""
