"""One performance of one task: its messages and its recording."""

from __future__ import annotations

import asyncio
import base64
import hashlib
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace

from gateway.core.messages import Assessment, Envelopes, Message, Recording, start_of
from gateway.core.messages.kinds import EvaluationDetails
from gateway.hub.device import Device
from gateway.hub.exams.capture import Capture
from gateway.hub.exams.protocols import Step
from gateway.hub.exams.request import Request
from gateway.hub.exams.scoring import recording_of, score, unscored
from pipelines.limbs import Side, limbs
from pipelines.result import Result
from pipelines.tasks import CONTEXTS

PART_BYTES = 96_000


@dataclass(frozen=True)
class Evaluation:
    """An `assessment` message for each limb, and the gzipped recording unless no sample came."""

    id: str
    messages: list[Assessment]
    recording: bytes | None

    def parts(self, envelopes: Envelopes) -> Iterator[Recording]:
        """Yield the recording as messages that any broker will take."""
        whole = self.recording or b""
        first = self.messages[0]
        offsets = range(0, len(whole), PART_BYTES)
        digest = hashlib.sha256(whole).hexdigest()
        for part, offset in enumerate(offsets, 1):
            yield {
                **envelopes.new(start_of(first), first["duration_s"], first["flags"]),
                "device": first["device"],
                "kind": "recording",
                "patient": first.get("patient"),
                "evaluation": self.id,
                "part": part,
                "parts": len(offsets),
                "sha256": digest,
                "data": base64.b64encode(whole[offset : offset + PART_BYTES]).decode(),
            }


def as_evaluation(message: Message, patient: str | None, details: EvaluationDetails) -> Assessment:
    """Add to an assessment what the exam knows of it. With no `patient`, it stays the wearer's."""
    if message["kind"] != "assessment":
        raise ValueError(f"scoring a task gave a result of the kind {message['kind']}")
    return {**message, "patient": patient or message.get("patient"), **details}


async def evaluate(device: Device, request: Request, step: Step, number: int, capture: Capture) -> Evaluation:
    """Score a finished capture, which was the step with this number, off the event loop."""
    recording, results = await _measure(device, request, step, capture)
    messages = _messages(device, request, step, number, capture, results, complete=capture.broken is None)
    return Evaluation(id=messages[0]["evaluation"], messages=messages, recording=recording)


def if_cut_off(
    device: Device, request: Request, step: Step, number: int, capture: Capture
) -> list[Assessment]:
    """Return the messages that are to stand for a task, which has some signal, if the hub crashes in it."""
    sides = list(limbs(capture.blocks[0].sites, request.side or device.settings.side))
    results = unscored(step.task, sides, capture.elapsed_s, "The hub stopped without warning.", "incomplete")
    return _messages(device, request, step, number, capture, results, complete=False)


def _messages(
    device: Device,
    request: Request,
    step: Step,
    number: int,
    capture: Capture,
    results: list[Result],
    *,
    complete: bool,
) -> list[Assessment]:
    if request.side and (step.one_limb or step.task not in CONTEXTS):
        results = [result for result in results if result.fields["side"] == request.side] or results
    name = uuid.uuid4().hex
    place_in_protocol = None
    if request.protocol:
        place_in_protocol = number
    details = EvaluationDetails(
        evaluation=name,
        assisted=request.assisted,
        notes=request.notes,
        protocol=request.protocol,
        step=place_in_protocol,
        complete=complete,
    )
    flags = set()
    if capture.seconds < step.seconds and complete:
        flags.add("stopped_early")
    return [
        as_evaluation(_message(device, capture, result, flags), request.patient, details)
        for result in results
    ]


async def _measure(
    device: Device, request: Request, step: Step, capture: Capture
) -> tuple[bytes | None, list[Result]]:
    settings = device.settings.model_copy(update={"side": request.side or device.settings.side})
    blocks = capture.blocks
    recording = None
    sides: list[Side | None] = [settings.side]
    if blocks:
        sides = list(limbs(blocks[0].sites, settings.side))
        start, flags = device.date(blocks[0].start)
        ranges = dict(device.stream.ranges)
        recording = await asyncio.to_thread(recording_of, blocks, start, ranges, settings, flags)
    if capture.broken or recording is None:
        why = capture.broken or "No signal came."
        return recording, unscored(step.task, sides, capture.elapsed_s, why, "incomplete")
    try:
        results = await asyncio.to_thread(score, step.task, recording, settings)
    except Exception as error:  # the wearer has done the task: its signal is kept, whatever went wrong
        device.note_failure("assessment", error)
        why = "Scoring failed; the hub's log says why."
        return recording, unscored(step.task, sides, capture.elapsed_s, why, "scoring_failed")
    if not results:
        results = unscored(step.task, sides, capture.elapsed_s, "It was too short.", "too_short")
    return recording, results


def _message(device: Device, capture: Capture, result: Result, flags: set[str]) -> Message:
    all_flags = flags | device.standing_flags
    if not capture.blocks:
        return device.messages.make_now(result, all_flags)
    # Scoring counts time from the first sample of the capture.
    return device.messages.make(replace(result, start=capture.blocks[0].start + result.start), all_flags)
