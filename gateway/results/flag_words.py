"""The sentences that the report, the site and the terminal make from the catalogue of flags."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator

from gateway.core.flags import CATALOGUE, SENSOR_NAMES, cause_of
from gateway.results.words import capital, listed, spaced
from pipelines.limbs import site_in_words


def in_words(flag: str) -> str:
    """Return a sentence for any flag, also one of a later release."""
    cause, _, signal = flag.partition(":")
    return _sentence(cause, [signal] if signal else [])


def explained(flags: Iterable[str]) -> dict[str, str]:
    """Return a sentence for each cause that is not routine. Sensors with the same fault share one."""
    signals_by_cause: dict[str, list[str]] = {}
    for flag in sorted(set(flags)):
        cause, _, signal = flag.partition(":")
        if cause in CATALOGUE and CATALOGUE[cause].routine:
            continue
        signals = signals_by_cause.setdefault(cause, [])
        if signal:
            signals.append(signal)
    return {cause: _sentence(cause, signals) for cause, signals in signals_by_cause.items()}


class FlagCount:
    """In how many windows, or hours, each cause of doubt arose."""

    def __init__(self, unit: str) -> None:
        self.unit = unit
        self.total = 0
        self.flags: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()

    def add(self, flags: Iterable[str]) -> None:
        """Count one more, with these flags."""
        raised = set(flags)
        self.total += 1
        self.flags.update(raised)
        self._causes.update({cause_of(flag) for flag in raised})

    def rows(self) -> Iterator[tuple[str, int]]:
        """Yield each sentence with its count, the commonest first."""
        sentences = explained(self.flags)
        for cause in sorted(sentences, key=lambda cause: -self._causes[cause]):
            yield sentences[cause], self._causes[cause]


def _sentence(cause: str, signals: list[str]) -> str:
    entry = CATALOGUE.get(cause)
    wording = entry.wording if entry else f"Flagged by the hub as “{spaced(cause)}”."
    if entry and entry.of_sensor:
        each = "each " if len(signals) > 1 else ""
        return f"{_sensors(signals)}: {each}{wording}."
    if signals:
        return f"{_sensors(signals)}: {wording}"
    return wording


def _sensors(signals: list[str]) -> str:
    names = []
    for signal in signals:
        site, _, kind = signal.partition(".")
        names.append(f"{site_in_words(site)} {SENSOR_NAMES.get(kind, 'sensor')}")
    return capital(listed(names or ["a sensor"]))
