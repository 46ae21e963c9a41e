"""A request to log an event. It is the same over HTTP and MQTT."""

from __future__ import annotations

from typing import Annotated, Self
from unicodedata import category

from pydantic import AfterValidator, Field, ValidationError, model_validator

from gateway.core.clock import parse_rfc3339
from gateway.core.errors import InputError
from gateway.core.messages.kinds import EventName
from gateway.core.settings import Settings
from gateway.core.times import DAY_S
from gateway.processing.config.operators import plain
from gateway.processing.config.wearer import PatientId

LONGEST_TEXT = 2000
LONGEST_KEY = 200
MAX_AGE_DAYS = 366
"""Anything older is a slip in the year."""
CLOCK_SLACK_S = 120.0
"""How far a phone's clock may run ahead of the hub's."""


def _tidy(text: str) -> str | None:
    for letter in text:
        if category(letter) in ("Cc", "Cs") and letter not in "\t\r\n":
            raise ValueError("should hold no control characters")
    return text.strip() or None


class EventRequest(Settings):
    """What happened, and when if not just now."""

    event: EventName
    text: Annotated[str, Field(max_length=LONGEST_TEXT), AfterValidator(_tidy)] | None = Field(
        default=None, repr=False
    )
    start: str | None = None
    minutes_ago: float | None = Field(default=None, ge=0)
    patient: PatientId | None = Field(default=None, repr=False)
    """Which of the hub's wearers, if it has several."""
    key: str | None = Field(default=None, min_length=1, max_length=LONGEST_KEY)
    """Requests with the same key, for the same event and wearer, log it once."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.start is not None and self.minutes_ago is not None:
            raise ValueError("give start or minutes_ago, not both")
        if self.event == "note" and self.text is None:
            raise ValueError("a note needs a text")
        return self

    @classmethod
    def read(cls, table: object) -> EventRequest:
        """Check a decoded request. The error repeats none of its values."""
        if not isinstance(table, dict):
            raise InputError('a request is an object such as {"event": "dose"}')
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(plain(error).replace("Value error, ", "")) from None

    def happened(self, now: float) -> float:
        """Return the Unix time of the event, or raise `InputError` if it cannot have been then."""
        if self.start is None:
            unix = now - 60 * (self.minutes_ago or 0.0)
        else:
            try:
                unix = parse_rfc3339(self.start).timestamp()
            except (ValueError, OverflowError):
                raise InputError("start: should be a time such as 2026-03-01T09:30:00+01:00") from None
        if unix > now + CLOCK_SLACK_S:
            raise InputError("that time is still to come, by the hub's clock; log an event once it is over")
        if unix < now - MAX_AGE_DAYS * DAY_S:
            raise InputError(f"an event can be dated back by {MAX_AGE_DAYS} days at most")
        return min(unix, now)
