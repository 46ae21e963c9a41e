"""The shipped tremor model on recordings that it was not fitted on; context, wear, and exact physics."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.command_line import analyze
from benchmarks.recordings import Recording, index, load
from pipelines import Assessment, Block, Quality, Tremor
from pipelines.measures.tremor.context import Context
from tests.support.shaking import about_a_joint, along_a_line
from training.tremor_recordings import AT_REST, MOVING

Windows = list[tuple[Recording, Mapping[str, Any]]]


def chosen(recordings: Iterable[Recording], group: str | None, activities: Sequence[str]) -> list[Recording]:
    """Keep the recordings of one group, or with None of all, during these activities."""
    return [r for r in recordings if group in (None, r.group) and r.activity in activities]


def measured(
    recordings: Iterable[Recording],
    context: Context | None = None,
    seen_as: Callable[[Block], Block] = lambda block: block,
) -> Windows:
    """Return every window's tremor result."""
    pipeline = Quality() | Tremor(context=context)
    return [(r, result.fields) for r in recordings for result in pipeline.run([seen_as(load(r.path))])]


def percent(windows: Windows) -> float:
    """Return the percentage of windows with tremor."""
    return 100 * float(np.mean([fields["present"] is True for _, fields in windows]))


def only(kind: str) -> Callable[[Block], Block]:
    """Return what drops every other kind of sensor."""
    return lambda block: replace(block, signals={name: block.signals[name] for name in block.names(kind)})


def _shares(windows: Windows, key: str) -> str:
    counts = Counter(fields[key] for _, fields in windows)
    return ", ".join(f"{value} {100 * count / len(windows):.1f}" for value, count in counts.most_common())


def _voluntary(data: Path) -> None:
    print("Voluntary movement called tremor, % of windows")
    tapping = measured(index(data / "belgrade"))
    people = {recording.person for recording, _ in tapping}
    print(f"  Belgrade finger tapping: {percent(tapping):.1f} of {len(tapping)}, {len(people)} people")
    for path in sorted((data / "upda").glob("*.txt")):
        found = [m["present"] for m in analyze(path, "--profile", "upda") if m["kind"] == "tremor"]
        print(f"  {path.name}: {sum(map(bool, found))} of {len(found)} windows")


def _patient(data: Path, peer: Mapping[str, list[float | None]]) -> None:
    path = data / "patient" / "wrist_12min.csv.gz"
    block = load(path)
    print("One patient's 12 minutes")
    for dropped_s in range(4):
        results = list((Quality() | Tremor()).run([block[block.times >= dropped_s]]))
        present = sum(result.fields["present"] is True for result in results)
        faint = [result.fields["frequency_hz"] for result in results if "faint" in result.flags]
        print(
            f"  without the first {dropped_s} s: of {len(results)} windows {present} present,",
            f"{len(faint)} faint at a median {np.median(faint):.1f} Hz",
        )
    if theirs := [hertz for hertz in peer.get(path.name, ()) if hertz]:
        print(f"  ParaDigMa: {len(theirs)} at a median {np.median(theirs):.1f} Hz")


def _context_and_wear(data: Path) -> None:
    print("Inferred context and wear, % of windows")
    pads = index(data / "pads")
    sitting = chosen(index(data / "wisdm"), None, ["sitting"])
    rows = {
        "PADS at rest": measured(chosen(pads, None, AT_REST)),
        "PADS, arms out": measured(chosen(pads, None, ["arms_out"])),
        "PADS, moving": measured(chosen(pads, None, MOVING)),
        "phones": measured(index(data / "phones")),
        "WISDM, sitting": measured(sitting),
        "WISDM, sitting, accelerometer": measured(sitting, seen_as=only("acc")),
        "seated": measured(index(data / "seated")),
        "drivers at rest": measured(chosen(index(data / "driving"), None, ["rest"])),
    }
    keeping_still = [window for name in ("PADS at rest", "PADS, arms out", "phones") for window in rows[name]]
    rows["PADS and phones, keeping still, with tremor"] = [w for w in keeping_still if w[1]["present"]]
    for kind in ("gyr", "acc"):
        rows[f"BROAD lying still, {kind}"] = measured(
            index(data / "broad"), seen_as=lambda block, kind=kind: only(kind)(block[block.times < 20.1])
        )
    for name, windows in rows.items():
        print(f"  {name} ({len(windows)}): {_shares(windows, 'context')}; worn: {_shares(windows, 'worn')}")


def _tasks_without_a_score(data: Path) -> None:
    print("Rest tremor tasks that get no score, of all")
    tasks = {
        "PADS, healthy": [load(r.path) for r in chosen(index(data / "pads"), "healthy", AT_REST)],
        "phones": [load(r.path) for r in index(data / "phones")],
        "BROAD lying still, acc": [only("acc")(load(r.path)[:5700]) for r in index(data / "broad")],
    }
    for name, blocks in tasks.items():
        scores = [next(Assessment("rest_tremor").run([block])).fields["score"] for block in blocks]
        print(f"  {name}: {scores.count(None)} of {len(scores)}")


def _physics() -> None:
    errors: dict[str, list[tuple[float, float]]] = {}
    for rate, hertz, size_cm in product((20, 25, 28.57, 50, 100, 200), (3.6, 4.3, 5.1, 6.8), (0.4, 2, 5, 12)):
        degrees = np.degrees(2 * np.arcsin(size_cm / 40))
        turning = about_a_joint(degrees, hertz, 0.2, rate)
        motions = {
            "along a line, accelerometer": {"hand.acc": along_a_line(size_cm, hertz, rate)},
            "20 cm from a joint, both sensors": turning,
            "20 cm from a joint, accelerometer": {"hand.acc": turning["hand.acc"]},
        }
        for name, signals in motions.items():
            for result in Tremor(context="rest").run([Block.of(signals, rate)]):
                found = result.fields["amplitude_cm"] / size_cm - 1, result.fields["frequency_hz"] - hertz
                errors.setdefault(name, []).append(found)
    print("Exact physics, worst error")
    for name, pairs in errors.items():
        size, hertz = np.abs(pairs).max(axis=0)
        print(f"  {name}: {size:.1%}, {hertz:.3f} Hz")


def report(data: Path, peer: Mapping[str, list[float | None]]) -> None:
    """Print the figures of the shipped detector. `peer` holds ParaDigMa's findings, where it was run."""
    _voluntary(data)
    _patient(data, peer)
    _context_and_wear(data)
    _tasks_without_a_score(data)
    _physics()
