"""A request to start an exam. It is the same over HTTP and MQTT."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated, Self
from unicodedata import category

from pydantic import AfterValidator, Field, StrictBool, ValidationError, model_validator

from gateway.core.errors import InputError
from gateway.core.settings import Settings
from gateway.hub.exams.protocols import Duration, KnownTask, Pause, Protocol, Step
from gateway.hub.exams.tasks import GUIDES, arms_of, measurable
from gateway.processing.config.operators import plain
from pipelines.limbs import Side


def _tidy(text: str | None) -> str | None:
    if text is None:
        return None
    for letter in text:
        if category(letter) in ("Cc", "Cs") and letter not in "\t\r\n":
            raise ValueError("should hold no control characters")
    return text.strip() or None


class Request(Settings):
    """What to do, and what to keep with each evaluation."""

    task: KnownTask | None = None
    protocol: str | None = Field(default=None, max_length=255)
    seconds: Duration | None = None
    ready_s: Pause | None = None
    patient: Annotated[str | None, Field(max_length=64), AfterValidator(_tidy)] = Field(None, repr=False)
    side: Side | None = None
    assisted: StrictBool = False
    notes: Annotated[str | None, Field(max_length=2000), AfterValidator(_tidy)] = Field(None, repr=False)
    practice: StrictBool = False

    @model_validator(mode="after")
    def _check_one_choice(self) -> Self:
        if (self.task is None) == (self.protocol is None):
            raise ValueError("give either a task or a protocol")
        return self

    @classmethod
    def read(cls, table: object) -> Request:
        """Check a decoded request. The error repeats none of its values."""
        if not isinstance(table, dict):
            raise InputError('a request is an object such as {"task": "rest_tremor"}')
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise InputError(plain(error)) from None

    def steps(self, protocol: Protocol | None, signals: Sequence[str]) -> list[Step]:
        """Return the steps that a device with these signals will go through, or say why there are none."""
        if protocol is None:
            wanted: Sequence[Step] = [Step.model_validate({"task": self.task, "ready_s": 0})]
        else:
            wanted = protocol.steps
        possible = measurable(signals)
        steps = [step for step in wanted if step.task in possible]
        if not steps:
            task = wanted[0].task
            raise InputError(f"{task} needs {GUIDES[task].needs}, which this device does not have")
        if self.side is None and len(arms_of(signals)) > 1 and any(step.one_limb for step in steps):
            raise InputError("side: this device has two hands; say which one is examined")
        timing = self.model_dump(include={"seconds", "ready_s"}, exclude_none=True)
        return [step.model_copy(update=timing) for step in steps]
