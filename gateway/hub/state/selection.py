"""Telling whose a stored thing is."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from gateway.core.clock import parse_rfc3339
from gateway.core.messages import decode
from gateway.delivery.spool.records import Message
from gateway.processing.raw.record import RawRecord

_ABOUT_THE_HUB = frozenset(["status", "manifest"])
"""The kinds that name no wearer because they are about nobody."""


class ExamSpan(NamedTuple):
    """When a device recorded a task, in Unix time."""

    device: str
    start: float
    end: float


class Selection(msgspec.Struct):
    """What to erase. It is settled before the first change, since erasing destroys what it rests on."""

    patient: str | None
    unnamed: bool
    """Whether to erase all that names no wearer, as the windows and raw recordings of release 0.1 do."""
    evaluations: set[str] = set()
    """Those that go. A recording of release 0.1 names its evaluation, but not its patient."""
    other_evaluations: set[str] = set()
    spans: list[ExamSpan] = []
    """What a device recorded during the patient's exams is theirs, unless it names another wearer."""

    def is_chosen(self, patient: object) -> bool:
        """Tell whether this is the patient to erase, or no patient where the unnamed are to go."""
        if not patient:
            return self.unnamed
        return patient == self.patient

    def covers(self, patient: object, device: object, start: float, end: float) -> bool:
        """Tell whether what a device measured in this time goes."""
        if self.is_chosen(patient):
            return True
        if patient:
            return False
        return any(span.device == device and start < span.end and end > span.start for span in self.spans)

    def covers_raw(self, device: str, data: bytes) -> bool:
        """Tell whether a packed raw record goes."""
        record = RawRecord.unpack(data)
        end = record.start + record.block.end - record.block.start
        return self.covers(record.patient, device, record.start, end)

    def covers_message(self, message: Message) -> bool:
        """Tell whether a message of the spool goes."""
        if message.kind in _ABOUT_THE_HUB:
            return False
        try:
            fields = decode(message.payload)
        except ValueError:
            return self.unnamed or (self.patient is not None and self.patient.encode() in message.payload)
        evaluation = fields.get("evaluation") or fields.get("undoes")
        if evaluation in self.evaluations:
            return True
        if evaluation in self.other_evaluations:
            return False
        span = span_of(fields)
        if span is None or message.kind not in ("tremor", "features"):
            return self.is_chosen(fields.get("patient"))
        return self.covers(fields.get("patient"), span.device, span.start, span.end)


def span_of(fields: Mapping[str, object]) -> ExamSpan | None:
    """Return the device and the time that a message is about, if it says."""
    try:
        start = parse_rfc3339(str(fields["start"])).timestamp()
        return ExamSpan(
            device=str(fields["device"]), start=start, end=start + float(str(fields["duration_s"]))
        )
    except (KeyError, ValueError):
        return None
