"""Where a stream's results become messages."""

from __future__ import annotations

from collections.abc import Iterable

from gateway.core.clock import Clock
from gateway.core.messages import Envelopes, Message
from gateway.processing.dating import Snapshot
from gateway.processing.stream import Stream
from pipelines.result import Result


class MessageMaker:
    """Gives each result of one device's stream its whole envelope: its id, date, wearer and flags."""

    def __init__(
        self,
        stream: Stream | Snapshot,
        envelopes: Envelopes,
        device: str,
        clock: Clock,
        *,
        patient: str | None,
    ) -> None:
        self._stream = stream
        self._envelopes = envelopes
        self._device = device
        self._clock = clock
        self._patient = patient

    def make(self, result: Result, flags: Iterable[str] = ()) -> Message:
        """Wrap a result, whose start is in the stream's time, and add these flags to its own."""
        start, doubts = self._stream.date(result.start, self._clock)
        all_flags = {*result.flags, *flags, *doubts, *self._stream.lasting_flags}
        return self._envelopes.make(
            self._device, result.kind, start, result.duration_s, self._fields(result), all_flags
        )

    def make_now(self, result: Result, flags: Iterable[str] = ()) -> Message:
        """Wrap a result that rests on no signal, and so can only be dated to this moment."""
        all_flags = {*result.flags, *flags}
        if not self._clock.synchronised:
            all_flags.add("clock_unsynchronised")
        return self._envelopes.make(
            self._device, result.kind, self._clock.unix(), 0.0, self._fields(result), all_flags
        )

    def _fields(self, result: Result) -> dict[str, object]:
        return {"patient": self._patient, **result.fields}
