"""Reads the files of several sensors side by side, as one recording."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Event, Problem, Restart, Samples, Stated
from gateway.devices.decoders.table.body import samples_in
from gateway.devices.decoders.table.unstated import typical_step
from gateway.devices.files.align import at_times, base_of
from gateway.devices.timing import StampRepair
from pipelines.block import Array

_SLACK_S = 1.0
"""Sensors start and stop this far apart as a matter of course."""
_MIN_STEP_SAMPLES = 100
_MAX_STEP_SAMPLES = 1000
"""A track's usual step is judged from its first samples, between these numbers of them."""
_KEPT_SAMPLES = 3
"""Cubic interpolation needs samples from before the time that is wanted."""
_MAX_NOTES = 10_000


class Track:
    """One sensor's file, read ahead just far enough. `names` maps its signals to their merged names."""

    def __init__(self, path: Path, events: Iterator[Event], names: Mapping[str, str]) -> None:
        self.path = path
        self.names = names
        self.dating: Stated | None = None
        """What the file says of the date of its first sample, and of its zone."""
        self.notes: list[Event] = []
        self.has_doubtful_times = False
        self._events = _repaired(events)
        self._latest = -np.inf
        self._repeats = 0
        self.held = self._read() or Samples({})
        self.first = float(self._times[0])
        while len(self.held) < _MIN_STEP_SAMPLES and self._read_ahead():
            pass
        self.step = typical_step(self._times[:_MAX_STEP_SAMPLES]) or _SLACK_S

    def batches(self) -> Iterator[Samples]:
        """Yield all the samples."""
        yield self.held
        yield from iter(self._read, None)

    def at(self, wanted: Array) -> dict[str, Array]:
        """Return the signals at these times, which rise from call to call."""
        while (len(self.held) < 2 or self._times[-2] <= wanted[-1]) and self._read_ahead():
            self._forget_before(wanted[0])
        found = {name: at_times(wanted, self._times, v, self.step) for name, v in self.held.signals.items()}
        self._forget_before(wanted[-1])
        return found

    def last(self) -> float:
        """Read to the end, and return the last time."""
        for _ in self.batches():
            pass
        if self._repeats:
            self._note(Problem("bad_line", f"{self._repeats} rows whose time did not advance were left out"))
        return self._latest

    @property
    def _times(self) -> Array:
        assert self.held.clock is not None
        return self.held.clock

    def _forget_before(self, time: float) -> None:
        first = max(0, int(np.searchsorted(self._times, time)) - _KEPT_SAMPLES)
        self.held = samples_in(self.held, slice(first, None))

    def _read_ahead(self) -> bool:
        more = self._read()
        if more is None or more.clock is None:
            return False
        signals = {name: np.concatenate([v, more.signals[name]]) for name, v in self.held.signals.items()}
        self.held = Samples(signals, np.concatenate([self._times, more.clock]))
        return True

    def _read(self) -> Samples | None:
        for event in self._events:
            if not isinstance(event, Samples):
                self._note(event)
                continue
            if event.doubtful is not None and event.doubtful.any():
                self.has_doubtful_times = True
            samples = self._rising(_without_doubtful(event))
            if len(samples):
                return samples
        return None

    def _rising(self, samples: Samples) -> Samples:
        times = samples.clock
        if times is None or not self.names.keys() <= samples.signals.keys():
            raise InputError(f"{self.path}: needs times and one header to be aligned: pass each file alone")
        before = np.maximum.accumulate(np.concatenate([[self._latest], times]))
        if (times < before[:-1] - _SLACK_S).any():
            raise InputError(f"{self.path}: its time runs backwards, so it cannot be aligned: pass it alone")
        keep = times > before[:-1]
        self._latest = float(before[-1])
        self._repeats += int((~keep).sum())
        return Samples({new: samples.signals[old][keep] for old, new in self.names.items()}, times[keep])

    def _note(self, event: Event) -> None:
        if isinstance(event, Problem) and len(self.notes) < _MAX_NOTES:
            self.notes.append(Problem(event.reason, f"{self.path.name}: {event.detail}"))
        elif isinstance(event, Stated):
            if event.ranges or event.flags:
                self.notes.append(Stated(ranges=event.ranges, flags=event.flags))
            if self.dating is None and (event.start is not None or event.zone is not None):
                self.dating = Stated(start=event.start, zone=event.zone)


def merged(tracks: Sequence[Track]) -> Iterator[Event]:
    """Yield samples at the times of the fastest track, with NaN where another has no reading."""
    by_signal = {name: track for track in tracks for name in track.names.values()}
    base = by_signal[base_of({name: 1 / track.step for name, track in by_signal.items()})]
    others = [track for track in tracks if track is not base]
    never_aligned = list(others)
    if base.dating is not None:
        yield base.dating
    for samples in base.batches():
        assert samples.clock is not None
        signals = dict(samples.signals)
        for track in others:
            aligned = track.at(samples.clock)
            signals |= aligned
            if track in never_aligned and any(np.isfinite(values).any() for values in aligned.values()):
                never_aligned.remove(track)
        yield from _notes(tracks)
        yield Samples(dict(sorted(signals.items())), samples.clock)
    if never_aligned:
        track = never_aligned[0]
        cause = f"is not on the same clock as {base.path.name}"
        if track.has_doubtful_times:
            cause = f"its times show no steady rate, so it cannot be aligned with {base.path.name}"
        raise InputError(f"{track.path}: {cause}: pass each file alone")
    end = base.last()
    for track in others:
        beyond = max(0.0, base.first - track.first) + max(0.0, track.last() - end)
        if beyond > _SLACK_S:
            detail = f"{beyond:.3g} s of it lie outside {base.path.name}, and were left out"
            yield Problem("unaligned", f"{track.path.name}: {detail}")
    yield from _notes(tracks)


def _repaired(events: Iterator[Event]) -> Iterator[Event]:
    """Put a sensor's samples in order and at their true times, which is where they must be interpolated."""
    repair = StampRepair()
    for event in events:
        if isinstance(event, Samples) and event.clock is not None:
            yield from repair.add(event)
            continue
        if isinstance(event, Restart):
            yield from repair.flush()
        yield event
    yield from repair.flush()


def _without_doubtful(samples: Samples) -> Samples:
    """A reading whose time is a guess cannot be put beside another sensor's, so it counts as missing."""
    if samples.doubtful is None:
        return samples
    doubtful = samples.doubtful[:, None]
    signals = {name: np.where(doubtful, np.nan, values) for name, values in samples.signals.items()}
    return Samples(signals, samples.clock)


def _notes(tracks: Sequence[Track]) -> Iterator[Event]:
    for track in tracks:
        yield from track.notes
        track.notes.clear()
