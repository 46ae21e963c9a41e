"""Which of a limb's sensors see a task."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from pipelines.block import Block
from pipelines.limbs import FINGERS

BASES = ("hand", *(f"{finger}_metacarpal" for finger in FINGERS), "wrist", "forearm")
"""Parts that carry the fingers, nearest first."""
_ARM = (*BASES, "thumb_metacarpal", "upper_forearm", "upper_arm")
_TIP_FIRST = ("", "_distal", "_middle", "_proximal")
# In a fist the tip turns twice as far as the first segment. The middle is nearest to either.
_MIDDLE_FIRST = ("", "_middle", "_proximal", "_distal")

# Shares of usable samples, all set by judgement.
SHARE_OF_PEERS = 0.7
"""A preferred sensor gives way to a like one if it works for less than this share of the other's time."""
SHARE_OF_LIMB = 0.2
"""A sensor that works for a moment only is not preferred to one that sees less, but all along."""
SHARE_OF_LEAD = 0.9
"""A helping sensor must work for nearly as long as the leading one."""


def segments(finger: str, order: Sequence[str] = _TIP_FIRST) -> list[str]:
    """Return the parts at which a finger may carry a sensor, best first."""
    return [finger + segment for segment in order]


_DIGITS = [part for finger in (*FINGERS, "thumb") for part in segments(finger)]


@dataclass(frozen=True, slots=True)
class Sensors:
    """The signals from which a movement is read."""

    lead: str
    thumb: str | None = None
    """A gyroscope whose rotation adds to the opening of a tap."""
    base: str | None = None
    """A gyroscope that moves with the arm alone."""
    place: str = "wrist"
    """The calibration for a leading accelerometer: `finger` on one that the task moves, else `wrist`."""
    gives_angle: bool = False
    """Whether the lead is a gyroscope that turns by the movement's own angle."""
    flags: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        """Every signal that is read: the lead, then the thumb, then the base."""
        return [name for name in (self.lead, self.thumb, self.base) if name]


class _Candidates:
    """A limb's gyroscopes and accelerometers, with the number of usable samples that each gave."""

    def __init__(self, parts: Mapping[str, str], runs: Sequence[Block]) -> None:
        self._parts = parts
        names = [f"{site}.{kind}" for site in parts.values() for kind in ("gyr", "acc")]
        self.samples = {name: sum(int(run.usable(name).sum()) for run in runs) for name in names}
        self._fewest = max(1, SHARE_OF_LIMB * max(self.samples.values(), default=0))

    def best(self, wanted: Iterable[str], kind: str, fewest: float = 0) -> str | None:
        """Return the first signal of this kind, at the `wanted` parts, that worked for long enough."""
        names = [f"{self._parts[part]}.{kind}" for part in wanted if part in self._parts]
        most = max((self.samples[name] for name in names), default=0)
        enough = max(fewest, self._fewest, SHARE_OF_PEERS * most)
        return next((name for name in names if self.samples[name] >= enough), None)


def choose(task: str, parts: Mapping[str, str], runs: Sequence[Block]) -> Sensors | None:
    """Return the best working sensors among `parts` (body part to site), or None if none works."""
    candidates = _Candidates(parts, runs)
    moving = _moving_parts(task)
    unknown = [part for part in parts if part not in _DIGITS and part not in _ARM]
    if lead := candidates.best(moving, "gyr"):
        return _with_helpers(task, lead, candidates, flags=())
    if lead := candidates.best(unknown, "gyr"):
        return _with_helpers(task, lead, candidates, flags=("site_assumed",))
    # A finger swings further than the wrist in every task, so its accelerometer says more.
    if lead := candidates.best([part for part in moving if part in _DIGITS], "acc"):
        return Sensors(lead, place="finger", flags=("no_gyroscope",))
    if lead := candidates.best(moving, "acc"):
        return Sensors(lead, flags=("no_gyroscope",))
    if lead := candidates.best(unknown, "acc"):
        return Sensors(lead, place="finger", flags=("no_gyroscope", "site_assumed"))
    return _at_a_distance(task, candidates)


def _with_helpers(task: str, lead: str, candidates: _Candidates, flags: tuple[str, ...]) -> Sensors:
    fewest = SHARE_OF_LEAD * candidates.samples[lead]
    thumb = None
    base = None
    if task == "finger_tapping":
        thumb = candidates.best(segments("thumb"), "gyr", fewest)
    if task != "pronation_supination":
        base = candidates.best(BASES, "gyr", fewest)
    return Sensors(lead, thumb=thumb, base=base, gives_angle=True, flags=flags)


def _at_a_distance(task: str, candidates: _Candidates) -> Sensors | None:
    """Choose a sensor that is only shaken by the movement. Only an accelerometer there gives an estimate."""
    parts = [*segments("thumb"), *_DIGITS, *_ARM]
    gyroscope = candidates.best(parts, "gyr")
    lead = candidates.best([*_ARM, *_DIGITS], "acc") or gyroscope
    if lead is None:
        return None
    if task == "pronation_supination":
        return Sensors(lead, flags=("no_gyroscope",))
    if gyroscope is None:
        return Sensors(lead, flags=("no_finger_sensor", "no_gyroscope"))
    return Sensors(lead, flags=("no_finger_sensor",))


def _moving_parts(task: str) -> list[str]:
    if task == "finger_tapping":
        return segments("index")
    if task == "hand_movements":
        return [part for finger in FINGERS for part in segments(finger, _MIDDLE_FIRST)]
    return [*BASES, *_DIGITS]
