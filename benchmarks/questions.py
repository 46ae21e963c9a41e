"""Count the claims on the first pages of simulated fortnights: python -m benchmarks.questions.

It is simulation. It shows that the statistics keep their promises on days that were made up to strain them,
and says nothing about how real tremor answers a dose.
"""

from __future__ import annotations

import argparse
from collections import Counter
from dataclasses import replace
from datetime import UTC, date

import numpy as np

from gateway.core.times import HOUR_S
from gateway.results.questions.answers import Answers, Choice, answer
from gateway.results.questions.simulated import READING_S, Readings, Scenario, SimulatedDays, SimulatedTremor
from gateway.results.questions.slots import SLOT_S, Slots
from gateway.results.questions.wear import Basis, Hand

MOST_FALSE = 0.05
LEAST_FOUND = 0.9

USUAL = Scenario()
FIXED = replace(USUAL, dose_scatter_h=0.0, late=0.0, missed=0.0, unlogged=0.0)
FOUR = (7.5, 11.5, 15.5, 19.5)
NO_EFFECT = {
    "Usual days": USUAL,
    "No daily rhythm": replace(USUAL, rhythm=0.0),
    "Strong rhythm, doses on the minute": replace(FIXED, rhythm=0.7),
    "Morning peak, doses on the minute": replace(FIXED, peaks=((7.5, 1.0, 2.0),)),
    "Morning peak and afternoon dip": replace(USUAL, peaks=((7.5, 1.0, 2.0), (14.3, 1.0, 0.5))),
    "One dose, with a dip after it": replace(FIXED, dose_hours=(9.0,), peaks=((10.2, 0.8, 0.5),)),
    "Doses at any hour": replace(USUAL, dose_scatter_h=2.0, rhythm=0.5),
    "A third of doses late, missed, unlogged": replace(USUAL, late=0.33, missed=0.33, unlogged=0.33),
    "Days that differ widely": replace(USUAL, day_spread=0.8, spell_spread=0.8),
    "Independent days": replace(USUAL, day_correlation=0.0),
    "Runs of days (0.6)": replace(USUAL, day_correlation=0.6),
    "Runs of days (0.8)": replace(USUAL, day_correlation=0.8),
    "Runs of days (0.6), four weeks": replace(USUAL, day_correlation=0.6, days=28),
    "Wear moves to the evening": replace(USUAL, rhythm=0.7, wear_h=(7, 17), later_wear_h=(12, 23)),
    "Rare tremor, days off": replace(USUAL, hands={"right": SimulatedTremor(0.02, 0.5)}, unworn_days=0.2),
}
HALVED = {
    "Usual days": replace(USUAL, dose_effect=0.5),
    "Doses on the minute": replace(FIXED, dose_effect=0.5),
    "Four doses, strong rhythm": replace(FIXED, dose_effect=0.5, dose_hours=FOUR, rhythm=0.7),
    "Two doses": replace(USUAL, dose_effect=0.5, dose_hours=(8.0, 18.0)),
    "Five doses, three hours apart": replace(USUAL, dose_effect=0.5, dose_hours=(7, 10, 13, 16, 19)),
    "Doses at any hour": replace(USUAL, dose_effect=0.5, dose_scatter_h=2.0),
    "A quarter of doses unlogged": replace(USUAL, dose_effect=0.5, unlogged=0.25),
    "Half an hour to act": replace(USUAL, dose_effect=0.5, effect_h=(0.5, 2.5)),
    "One hand": replace(USUAL, dose_effect=0.5, hands={"right": SimulatedTremor(0.3, 1.6)}),
    "Size halved, not time": replace(USUAL, dose_size_effect=0.5),
}
FOR_INFORMATION = {
    "Halved after doses, days that differ widely": replace(
        NO_EFFECT["Days that differ widely"], dose_effect=0.5
    ),
    "Halved in the second week": replace(USUAL, later_effect=0.5),
    "Halved in the second fortnight": replace(USUAL, later_effect=0.5, days=28),
    "No effect, but a dip after every dose's hour": replace(
        FIXED, peaks=tuple((hour + 1.2, 0.7, 0.5) for hour in FIXED.dose_hours)
    ),
}


def answers_of(scenario: Scenario, seed: int, *, hourly: bool = False) -> Answers:
    """Answer as a report does. With `hourly` the windows are taken as pruned."""
    days = SimulatedDays(scenario, seed, last_day=date(2026, 2, 28), zone=UTC)
    hands = []
    for side, readings in days.readings.items():
        hours = _slots(readings, HOUR_S)
        fine = hours
        if not hourly:
            fine = _slots(readings, SLOT_S)
        basis = Basis(side=side, patient="simulated", gateway=None, device=side, method="simulated")
        hands.append(Hand(basis, hours, fine, flags=set(), others=[]))
    answers = answer(hands, days.events(), list(days.checks()), Choice(), UTC)
    assert answers is not None
    return answers


def claims(answers: Answers, scenario: Scenario) -> set[str]:
    """Return what a page claims. A worst time of day counts only where the days have no rhythm at all."""
    found = set()
    for hand in answers.hands:
        if hand.response.verdict in ("less", "more", "mixed"):
            found.add("response")
        if hand.response.verdict == "less":
            found.add("less after doses")
        if hand.change.verdict in ("less", "more", "mixed"):
            found.add("change")
        if hand.day.peak and not (scenario.rhythm or scenario.peaks):
            found.add("peak")
    if any(own.effect and own.effect.direction for own in answers.tapping):
        found.add("tapping")
    if found:
        found.add("any")
    return found


def count(scenario: Scenario, seeds: range, *, hourly: bool = False) -> Counter[str]:
    """Count the pages that make each kind of claim."""
    counts: Counter[str] = Counter()
    for seed in seeds:
        counts.update(claims(answers_of(scenario, seed, hourly=hourly), scenario))
    return counts


def _slots(readings: Readings, seconds: int) -> Slots:
    starts, slot = np.unique(readings.start // seconds * seconds, return_inverse=True)
    shaking = np.bincount(slot, readings.present)
    size_cm = np.bincount(slot, readings.present * readings.size_cm) / np.maximum(shaking, 1)
    wear_s = READING_S * np.bincount(slot)
    lengths = np.full(len(starts), seconds)
    return Slots(np.column_stack([starts, lengths, 0 * starts, wear_s, READING_S * shaking, size_cm]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fortnights", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--hourly", action="store_true", help="as if only hourly summaries were kept")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.fortnights)
    columns = ("any", "response", "less after doses", "tapping", "change", "peak")
    missed = []
    groups = {"No effect": NO_EFFECT, "Halved for two hours": HALVED, "With no bar": FOR_INFORMATION}
    for title, scenarios in groups.items():
        print(f"\n{title:46}", *(f"{name:>9}" for name in columns))
        for name, scenario in scenarios.items():
            counts = count(scenario, seeds, hourly=arguments.hourly)
            shares = (f"{counts[own] / len(seeds):>{max(9, len(own))}.1%}" for own in columns)
            print(f"{name:46}", *shares, flush=True)
            if scenarios is NO_EFFECT and counts["any"] > MOST_FALSE * len(seeds):
                missed.append(f"{title}: {name}")
            if scenarios is HALVED and counts["less after doses"] < LEAST_FOUND * len(seeds):
                missed.append(f"{title}: {name}")
    for name in missed:
        print(f"Missed its bar: {name}")
    return int(bool(missed))


if __name__ == "__main__":
    raise SystemExit(main())
