"""What each task asks of the wearer, and which sensors it takes."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from pipelines.block import kind_of, site_of
from pipelines.limbs import FINGERS, limbs
from pipelines.tasks import Task

Sensors = Mapping[str, set[str]]
"""One limb's motion sensors: `{body part: kinds}`."""

ARM = ("hand", "wrist", "forearm")


@dataclass(frozen=True)
class Guide:
    """A task as the wearer meets it."""

    title: str
    instruction: str
    seconds: float
    needs: str
    fits: Callable[[Sensors], bool]


def _on(*fingers: str) -> Callable[[Sensors], bool]:
    """A finger's own bones move with it. Its metacarpal is part of the hand."""
    parts = {finger + bone for finger in fingers for bone in ("", "_distal", "_middle", "_proximal")}
    return lambda sensors: bool(parts & sensors.keys())


def _across_the_wrist(sensors: Sensors) -> bool:
    turning = {part for part, kinds in sensors.items() if "gyr" in kinds}
    return "hand" in turning and bool(turning & {"wrist", "forearm"})


ANY_SENSOR = "an accelerometer or a gyroscope"
GUIDES: dict[Task, Guide] = {
    "rest_tremor": Guide(
        "Rest tremor",
        "Sit back, and rest your arm on the chair. Let your hand go loose.",
        20,
        ANY_SENSOR,
        bool,
    ),
    "postural_tremor": Guide(
        "Postural tremor",
        "Hold your arm straight out in front of you, palm down, with the fingers a little apart.",
        12,
        ANY_SENSOR,
        bool,
    ),
    "kinetic_tremor": Guide(
        "Kinetic tremor",
        "Slowly touch your nose, then reach out as far as you can. Keep going back and forth.",
        16,
        ANY_SENSOR,
        bool,
    ),
    "finger_tapping": Guide(
        "Finger tapping",
        "Tap your index finger on your thumb. Make each tap as wide and as fast as you can.",
        10,
        "a sensor on the index finger",
        _on("index"),
    ),
    "hand_movements": Guide(
        "Hand movements",
        "Make a fist, then open your hand wide. Keep going, as fully and as fast as you can.",
        10,
        "a sensor on a finger",
        _on(*FINGERS),
    ),
    "pronation_supination": Guide(
        "Pronation and supination",
        "Hold your arm out. Turn your palm up, then down. Keep going, as fully and as fast as you can.",
        10,
        ANY_SENSOR,
        bool,
    ),
    "range_of_motion": Guide(
        "Range of motion",
        "Begin still: elbow bent, thumb up, wrist straight. After two seconds, slowly bend your wrist "
        "each way, then turn your palm down and up. Go only as far as is comfortable.",
        25,
        "a sensor on the hand or forearm",
        lambda sensors: any(part in sensors for part in ARM),
    ),
    "rigidity": Guide(
        "Wrist rigidity",
        "Let your wrist go loose. The examiner bends it up and down, again and again.",
        20,
        "gyroscopes on both the hand and the forearm",
        _across_the_wrist,
    ),
}


def arms_of(signals: Iterable[str]) -> list[Sensors]:
    """Return the motion sensors of each limb that has any."""
    kinds: dict[str, set[str]] = {}
    for name in signals:
        if kind_of(name) in ("acc", "gyr"):
            kinds.setdefault(site_of(name), set()).add(kind_of(name))
    return [{part: kinds[site] for part, site in parts.items()} for parts in limbs(kinds).values()]


def measurable(signals: Iterable[str]) -> list[Task]:
    """Return the tasks that a device with these signals can measure."""
    arms = arms_of(signals)
    return [task for task, guide in GUIDES.items() if any(map(guide.fits, arms))]
