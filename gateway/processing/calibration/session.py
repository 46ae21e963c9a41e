"""One run of one procedure, over all of a device's sensors of that kind. It does no I/O."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from gateway.core.errors import InputError
from gateway.core.settings import suggest
from gateway.devices.decoders.events import Event
from gateway.processing.calibration.bias import Bias
from gateway.processing.calibration.collector import Collector
from gateway.processing.calibration.correction import Correction, Refused
from gateway.processing.calibration.iron import Iron
from gateway.processing.calibration.positions import SixPositions
from gateway.processing.config import Processing
from gateway.processing.stream import Stream
from pipelines.block import Block, site_of

PROCEDURES: dict[str, type[Collector]] = {"acc": SixPositions, "gyr": Bias, "mag": Iron}
GRACE_S = 20.0
"""How long the other sensors are waited for, once one has enough."""


class Session:
    """Each sensor is judged alone, so neither its mounting nor a dead neighbour matters."""

    def __init__(self, settings: Processing, kind: str, sites: Sequence[str] = ()) -> None:
        self.kind = kind
        self.procedure = PROCEDURES[kind]
        self._sites = sites
        self.stream = Stream(settings.model_copy(update={"pipeline": ()}), [], _raise)
        self.stream.taps.append(self._take)
        self._collectors: dict[str, Collector] = {}
        self._seconds = 0.0
        self._deadline = self.procedure.patience_s
        # A wrong kind or site is refused here, before anyone goes through the procedure.
        if settings.profile.signals:
            self._wanted(settings.profile.signals)

    def feed(self, events: Iterable[Event]) -> None:
        """Take what has been decoded."""
        self.stream.feed(events)

    def is_over(self) -> bool:
        """Tell whether a live run has all that it is going to get."""
        waiting = [own for own in self._collectors.values() if own.progress < 1]
        if len(waiting) < len(self._collectors):
            if all(own.fault for own in waiting):
                return True
            self._deadline = min(self._deadline, self._seconds + GRACE_S)
        return self._seconds >= self._deadline

    def describe(self) -> str | None:
        """Say how far the slowest working sensor is."""
        collectors = self._collectors.values()
        slowest = min(collectors, key=lambda own: (own.fault is not None, own.progress), default=None)
        if slowest is None:
            return None
        return slowest.describe()

    def results(self) -> dict[str, Correction | Refused]:
        """End the run, and return each sensor's correction or why it has none."""
        self.stream.flush()
        if not self._collectors:
            raise InputError("too short: there are no samples to calibrate from")
        return {signal: _outcome(collector) for signal, collector in self._collectors.items()}

    def _take(self, block: Block) -> None:
        self._seconds += len(block) / block.rate
        for signal in self._wanted(block.signals):
            if signal not in self._collectors:
                self._collectors[signal] = self.procedure(signal)
            self._collectors[signal].add(block)

    def _wanted(self, signals: Iterable[str]) -> list[str]:
        found = {site_of(name): name for name in signals if name.endswith(f".{self.kind}")}
        if not found:
            raise InputError(f"the device has no {self.kind} signal to calibrate")
        for site in self._sites:
            if site not in found:
                raise InputError(f"--site: the device has no {site}.{self.kind}; {suggest(site, found)}")
        return [found[site] for site in dict.fromkeys(self._sites) or found]


def _outcome(collector: Collector) -> Correction | Refused:
    try:
        return collector.result()
    except Refused as refusal:
        return refusal


def _raise(part: str, error: Exception) -> None:
    raise error
