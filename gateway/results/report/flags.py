"""Each flag in words."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterable, Iterator

from gateway.results.page import SHARED_ASSETS
from gateway.results.report.words import capital, listed, spaced
from pipelines.limbs import site_in_words

_SENSORS = {"acc": "accelerometer", "gyr": "gyroscope", "mag": "magnetometer", "emg": "muscle sensor"}
_OF_SENSORS = {
    "clipping": "reached the end of its range, so sizes may be too low",
    "missing": "sent nothing, and was left out",
    "zero": "read zero, and was left out",
    "frozen": "stopped changing, and was left out",
    "implausible": "read what no hand can do, and was left out",
    "no_gravity": "did not sense gravity, so it gives no orientation",
    "no_peak": "showed no peak in its spectrum",
}
_SHARED = json.loads((SHARED_ASSETS / "flags.json").read_bytes())
"""The page words the flags that concern no one sensor just as a report does."""
_GRAVE: dict[str, str] = _SHARED["grave"]
_MEANINGS: dict[str, str] = _GRAVE | _SHARED["others"]
_FAULTS = ("clipping", "missing", "zero", "frozen", "implausible")
_NO_DOUBT = ("no_tremor", "one_limb", "part_period", "no_vertical")
_LABELS = {
    "simulated": "simulated",
    "replayed": "replayed",
    "start_unknown": "date unknown",
    "start_estimated": "date estimated",
    "clock_unsynchronised": "date unreliable",
}


def in_words(flag: str) -> str:
    """Return a sentence for any flag, also one of a later release."""
    cause, _, signal = flag.partition(":")
    return _sentence(cause, [signal] if signal else [])


def explained(flags: Iterable[str]) -> dict[str, str]:
    """Return a sentence for each cause of doubt. Sensors with the same fault share one."""
    signals: dict[str, list[str]] = {}
    for cause, _, signal in (flag.partition(":") for flag in sorted(set(flags))):
        signals.setdefault(cause, []).extend(filter(None, [signal]))
    return {cause: _sentence(cause, own) for cause, own in signals.items() if cause not in _NO_DOUBT}


def labels(flags: Iterable[str]) -> list[str]:
    """Return what must stand beside a figure or a date that carries these flags."""
    raised = set(flags)
    return [label for flag, label in _LABELS.items() if flag in raised]


def is_grave(flag: str) -> bool:
    """Tell whether a flag can change a finding. Those rest on no magnetometer or muscle sensor."""
    return flag in _GRAVE or (flag.partition(":")[0] in _FAULTS and flag.endswith((".acc", ".gyr")))


class FlagCount:
    """In how many windows, or hours, each cause of doubt arose."""

    def __init__(self, unit: str) -> None:
        self.unit, self.total = unit, 0
        self.flags: Counter[str] = Counter()
        self._causes: Counter[str] = Counter()

    def add(self, flags: Iterable[str]) -> None:
        """Count one more, with these flags."""
        raised = set(flags)
        self.total += 1
        self.flags.update(raised)
        self._causes.update({flag.partition(":")[0] for flag in raised})

    def rows(self) -> Iterator[tuple[str, int]]:
        """Yield each sentence with its count, the commonest first."""
        sentences = explained(self.flags)
        for cause in sorted(sentences, key=lambda cause: -self._causes[cause]):
            yield sentences[cause], self._causes[cause]


def _sentence(cause: str, signals: list[str]) -> str:
    meaning = _MEANINGS.get(cause, f"Flagged by the hub as “{spaced(cause)}”.")
    if not signals:
        return meaning
    parts = (signal.partition(".") for signal in signals)
    sensors = capital(
        listed(f"{site_in_words(site)} {_SENSORS.get(kind, 'sensor')}" for site, _, kind in parts)
    )
    each = "each " * (len(signals) > 1)
    return f"{sensors}: {each}{_OF_SENSORS[cause]}." if cause in _OF_SENSORS else f"{sensors}: {meaning}"
