"""Seeded days in the life of nobody: tremor readings, doses, reported states and tapping checks.

The demos use them for their past, and benchmarks/questions.py to count false claims. The readings are made
up, not measured from a signal. Every message is flagged `simulated`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, tzinfo
from typing import NamedTuple

import numpy as np

from gateway.core.messages import Assessment, Envelopes, Event, Message, Tremor
from gateway.core.messages.fields import Side
from gateway.core.messages.kinds import EventName
from gateway.core.times import HOUR_S
from gateway.results.summary import summarise
from pipelines.block import Array, Mask
from pipelines.measures.bradykinesia.measurement import METHOD as TAPPING_METHOD
from pipelines.measures.tremor.scale import amplitude_score

READING_S = 60.0
"""A reading stands for 15 windows, which keeps weeks of them quick to make."""
FLAGS = ("simulated",)
_MINUTES = 24 * 60
_HOURS = (np.arange(_MINUTES) + 0.5) / 60
_SPELL_CORRELATION = 0.7
"""Of one quarter of an hour with the next: tremor comes in spells."""
_REST_SHARE = 0.65
_TAPS_HZ = 3.0


class SimulatedTremor(NamedTuple):
    """One hand on an average day."""

    share: float
    size_cm: float
    hertz: float = 5.0


@dataclass(frozen=True)
class Scenario:
    """How the days go. A spread is the standard deviation of a logarithm, and an effect is a factor."""

    days: int = 14
    hands: Mapping[Side, SimulatedTremor] = field(
        default_factory=lambda: {"left": SimulatedTremor(0.14, 0.6, 5.5), "right": SimulatedTremor(0.3, 1.6)}
    )
    day_spread: float = 0.3
    day_correlation: float = 0.3
    spell_spread: float = 0.4
    rhythm: float = 0.25
    """The amplitude of a smooth daily rhythm, whose shape depends on the seed."""
    peaks: tuple[tuple[float, float, float], ...] = ()
    """Sharper parts of the rhythm: the hour, the width in hours and the factor of each."""
    wear_h: tuple[float, float] = (7.0, 22.0)
    later_wear_h: tuple[float, float] | None = None
    """The hours of wear in the second half of the days, if they differ."""
    unworn_days: float = 0.05
    dose_hours: tuple[float, ...] = (8.0, 13.0, 18.0)
    dose_scatter_h: float = 0.3
    late: float = 0.1
    """The share of doses that are taken up to two hours late. The next two are shares of doses too."""
    missed: float = 0.05
    unlogged: float = 0.1
    dose_effect: float = 1.0
    """On the time with tremor."""
    dose_size_effect: float = 1.0
    dose_tapping_effect: float = 1.0
    effect_h: tuple[float, float] = (0.0, 2.0)
    """From when to when a dose acts."""
    later_effect: float = 1.0
    """On the time with tremor, in the second half of the days."""
    checks_a_day: int = 2


RESPONDER = Scenario(
    days=28,
    day_spread=0.15,
    dose_effect=0.4,
    dose_size_effect=0.7,
    dose_tapping_effect=1.2,
    effect_h=(0.4, 2.8),
    later_effect=0.55,
)
"""Somebody whom doses help, and whose second fortnight is better than the first."""


class Readings(NamedTuple):
    """One hand in each worn minute."""

    start: Array
    present: Mask
    resting: Mask
    size_cm: Array


class SimulatedDays:
    """The days up to and including `last_day`, which is yesterday unless given."""

    def __init__(
        self,
        scenario: Scenario,
        seed: int,
        *,
        gateway: str = "simulated",
        patient: str | None = None,
        last_day: date | None = None,
        zone: tzinfo | None = None,
        method: str | None = "tremor-2",
    ) -> None:
        self._scenario = scenario
        self._random = np.random.default_rng(seed)
        self._envelopes = Envelopes(gateway)
        self._patient = patient
        self._zone = zone
        self._method = method
        last_day = last_day or date.today() - timedelta(days=1)
        dates = [last_day - timedelta(days=back) for back in reversed(range(scenario.days))]
        # Counted back from noon, the waking hours are right on the days when the clocks change too.
        noons = np.array([datetime.combine(day, time(12), zone).timestamp() for day in dates])
        self._midnights = noons - 12 * HOUR_S
        self._starts = self._midnights[:, None] + READING_S * np.arange(_MINUTES)
        self._worn = self._wear()
        taken = self._doses()
        self.doses: Array = taken[self._random.random(len(taken)) >= scenario.unlogged]
        """The times of the doses that were logged."""
        self._dosed = np.zeros_like(self._worn)
        for dose in taken:
            since_h = (self._starts - dose) / HOUR_S
            self._dosed |= (since_h >= scenario.effect_h[0]) & (since_h < scenario.effect_h[1])
        self._severity = self._daily_spread() + self._rhythm() + self._spells()
        self.readings = {side: self._readings(tremor) for side, tremor in scenario.hands.items()}
        self._checked = self._some_minutes(scenario.checks_a_day)
        self.check_times: Array = self._starts[self._checked]
        self.tapping_hz = {side: self._tapping() for side in scenario.hands}
        self._reported = self._some_minutes(2)

    def messages(self, *, windows_days: int = 0) -> list[Message]:
        """Return the hourly and daily summaries, the events, and the readings of the last `windows_days`."""
        windows = list(self.windows())
        found: list[Message] = [*summarise(windows, zone=self._zone), *self.events()]
        kept = sum(int(self._worn[day].sum()) for day in range(self._scenario.days)[::-1][:windows_days])
        return found + list(windows[len(windows) - kept * len(self.readings) :])

    def windows(self) -> Iterator[Tremor]:
        """Yield the readings in time order, as tremor messages of a device named after its side."""
        for minute in range(int(self._worn.sum())):
            for side in self.readings:
                yield self._window(side, minute)

    def events(self) -> list[Event]:
        """Return the logged doses and the reported states, in time order."""
        happened: list[tuple[float, EventName]] = [(dose, "dose") for dose in self.doses.tolist()]
        for start, dosed in zip(self._starts[self._reported], self._dosed[self._reported], strict=True):
            state: EventName = "off"
            if dosed:
                state = "on"
            happened.append((float(start), state))
        events: list[Event] = []
        for start, name in sorted(happened):
            envelope = self._envelopes.new(start, 0, FLAGS)
            event: Event = {
                **envelope,
                "device": None,
                "kind": "event",
                "patient": self._patient,
                "event": name,
                "text": None,
                "logged": envelope["start"],
                "undoes": None,
            }
            events.append(event)
        return events

    def checks(self) -> Iterator[Assessment]:
        """Yield guided finger tapping, with a rate but no score and no signal."""
        for side, rates in self.tapping_hz.items():
            for start, rate_hz in zip(self.check_times.tolist(), rates.tolist(), strict=True):
                yield {
                    **self._envelopes.new(start, 10.0, FLAGS),
                    "device": side,
                    "kind": "assessment",
                    "patient": self._patient,
                    "task": "finger_tapping",
                    "item": "3.4",
                    "side": side,
                    "guided": True,
                    "score": None,
                    "estimate": None,
                    "features": {"rate_hz": round(rate_hz, 2)},
                    "reasons": [],
                    "method": TAPPING_METHOD,
                }

    def _window(self, side: Side, minute: int) -> Tremor:
        readings = self.readings[side]
        window: Tremor = {
            **self._envelopes.new(float(readings.start[minute]), READING_S, FLAGS),
            "device": side,
            "kind": "tremor",
            "patient": self._patient,
            "side": side,
            "site": "hand",
            "present": False,
            "context": "kinetic",
            "worn": True,
            "frequency_hz": self._scenario.hands[side].hertz,
            "amplitude_cm": 0.01,
            "score": 0,
        }
        if readings.resting[minute]:
            window["context"] = "rest"
        if readings.present[minute]:
            size_cm = round(float(readings.size_cm[minute]), 3)
            window["present"] = True
            window["amplitude_cm"] = size_cm
            window["score"] = amplitude_score(size_cm)
        if self._method is not None:
            window["method"] = self._method
        return window

    def _wear(self) -> Mask:
        scenario = self._scenario
        worn = np.zeros((scenario.days, _MINUTES), dtype=bool)
        for day in range(scenario.days):
            usual = scenario.wear_h
            if scenario.later_wear_h is not None and day >= scenario.days // 2:
                usual = scenario.later_wear_h
            on, off = self._random.normal(usual, 0.6)
            pause = self._random.uniform(on, off)
            paused = (pause <= _HOURS) & (pause + self._random.exponential(0.7) > _HOURS)
            if self._random.random() >= scenario.unworn_days or day == scenario.days - 1:
                worn[day] = (on <= _HOURS) & (off > _HOURS) & ~paused
        return worn

    def _doses(self) -> Array:
        scenario = self._scenario
        shape = (scenario.days, len(scenario.dose_hours))
        hours = self._random.normal(scenario.dose_hours, scenario.dose_scatter_h, shape)
        hours += (self._random.random(shape) < scenario.late) * self._random.uniform(0, 2, shape)
        times = self._midnights[:, None] + HOUR_S * hours
        return np.sort(times[self._random.random(shape) >= scenario.missed])

    def _autoregressive(self, shape: tuple[int, int], correlation: float) -> Array:
        """Return rows of unit variance, each value correlated with the one before it."""
        values = self._random.normal(size=shape)
        for step in range(1, shape[1]):
            fresh = math.sqrt(1 - correlation**2) * values[:, step]
            values[:, step] = correlation * values[:, step - 1] + fresh
        return values

    def _daily_spread(self) -> Array:
        scenario = self._scenario
        return scenario.day_spread * self._autoregressive((1, scenario.days), scenario.day_correlation).T

    def _spells(self) -> Array:
        quarters = self._autoregressive((self._scenario.days, _MINUTES // 15), _SPELL_CORRELATION)
        return self._scenario.spell_spread * np.repeat(quarters, 15, axis=1)

    def _rhythm(self) -> Array:
        angle = 2 * math.pi * _HOURS / 24
        first, second = self._random.uniform(0, 2 * math.pi, 2)
        rhythm: Array = self._scenario.rhythm * (np.cos(angle + first) + 0.5 * np.cos(2 * angle + second))
        for hour, width_h, factor in self._scenario.peaks:
            rhythm += math.log(factor) * np.exp(-0.5 * ((_HOURS - hour) / width_h) ** 2)
        return rhythm

    def _readings(self, tremor: SimulatedTremor) -> Readings:
        scenario = self._scenario
        severity = self._severity + 0.5 * (self._daily_spread() + self._spells())
        chance = np.minimum(tremor.share * np.exp(severity), 0.95)
        chance[self._dosed] *= scenario.dose_effect
        chance[scenario.days // 2 :] *= scenario.later_effect
        size_cm = tremor.size_cm * np.exp(0.5 * severity + self._random.normal(0, 0.3, severity.shape))
        size_cm[self._dosed] *= scenario.dose_size_effect
        present = self._random.random(chance.shape) < chance
        resting = present | (self._random.random(chance.shape) < _REST_SHARE)
        return Readings(
            start=self._starts[self._worn],
            present=present[self._worn],
            resting=resting[self._worn],
            size_cm=size_cm[self._worn],
        )

    def _some_minutes(self, count: int) -> Mask:
        """Choose this many worn minutes of each day."""
        chosen = np.zeros_like(self._worn)
        for day, worn in enumerate(self._worn):
            if worn.any():
                chosen[day, self._random.choice(np.flatnonzero(worn), count)] = True
        return chosen

    def _tapping(self) -> Array:
        slowness = 0.15 * self._severity[self._checked] + self._random.normal(0, 0.05, len(self.check_times))
        effect = np.where(self._dosed[self._checked], self._scenario.dose_tapping_effect, 1.0)
        return np.asarray(_TAPS_HZ * np.exp(-slowness) * effect)
