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
    cue: str
    """What the wearer is told as the recording starts. "Go" would make a resting hand move."""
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


def _anywhere(sensors: Sensors) -> bool:
    return bool(sensors)


def _on_the_arm(sensors: Sensors) -> bool:
    return any(part in sensors for part in ARM)


ANY_SENSOR = "an accelerometer or a gyroscope"
GUIDES: dict[Task, Guide] = {
    "rest_tremor": Guide(
        title="Rest tremor",
        instruction="Sit back, and rest your arm on the chair. Let your hand go loose.",
        cue="Rest",
        seconds=20,
        needs=ANY_SENSOR,
        fits=_anywhere,
    ),
    "postural_tremor": Guide(
        title="Postural tremor",
        instruction="Hold your arm straight out in front of you, palm down, with the fingers a little apart.",
        cue="Hold",
        seconds=12,
        needs=ANY_SENSOR,
        fits=_anywhere,
    ),
    "kinetic_tremor": Guide(
        title="Kinetic tremor",
        instruction="Slowly touch your nose, then reach out as far as you can. Keep going back and forth.",
        cue="Go",
        seconds=16,
        needs=ANY_SENSOR,
        fits=_anywhere,
    ),
    "finger_tapping": Guide(
        title="Finger tapping",
        instruction="Tap your index finger on your thumb. Make each tap as wide and as fast as you can.",
        cue="Go",
        seconds=10,
        needs="a sensor on the index finger",
        fits=_on("index"),
    ),
    "hand_movements": Guide(
        title="Hand movements",
        instruction="Make a fist, then open your hand wide. Keep going, as fully and as fast as you can.",
        cue="Go",
        seconds=10,
        needs="a sensor on a finger",
        fits=_on(*FINGERS),
    ),
    "pronation_supination": Guide(
        title="Pronation and supination",
        instruction="Hold your arm out. Turn your palm up, then down. "
        "Keep going, as fully and as fast as you can.",
        cue="Go",
        seconds=10,
        needs=ANY_SENSOR,
        fits=_anywhere,
    ),
    "range_of_motion": Guide(
        title="Range of motion",
        instruction="Begin still: elbow bent, thumb up, wrist straight. After two seconds, slowly bend your "
        "wrist each way, then turn your palm down and up. Go only as far as is comfortable.",
        cue="Slowly",
        seconds=25,
        needs="a sensor on the hand or forearm",
        fits=_on_the_arm,
    ),
    "rigidity": Guide(
        title="Wrist rigidity",
        instruction="Let your wrist go loose. The examiner bends it up and down, again and again.",
        cue="Stay loose",
        seconds=20,
        needs="gyroscopes on both the hand and the forearm",
        fits=_across_the_wrist,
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
