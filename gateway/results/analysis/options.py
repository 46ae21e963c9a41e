"""Turning the flags that `analyze` and `report` share into options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from gateway.core.errors import InputError
from gateway.core.settings import suggest
from gateway.core.times import read_moment
from gateway.devices.files import ReadOptions, sensors_in
from gateway.processing.config import Processing
from gateway.processing.config.operators import name_of, operator_from, plain
from gateway.processing.config.processing import checked_profile
from gateway.processing.config.stated import processing_from, stated_in
from gateway.processing.unmatched import pipeline_warnings
from pipelines.limbs import SIDES
from pipelines.tasks import TASKS, Task

if TYPE_CHECKING:
    from gateway.results.analysis.diary_file import Diary

FUSIONS = ("madgwick", "mahony", "vqf")
SLOWEST_HZ = 1.0
"""Below this a window holds too few samples for any measure, and each sample spans many windows."""
FASTEST_HZ = 10_000.0


@dataclass(frozen=True)
class Options:
    """What holds for all the recordings of one analysis."""

    base: Processing | None = None
    """From `--config` or `--profile`. With None, an export is processed as it says, and others as `csv`."""
    changes: Mapping[str, Any] = field(default_factory=dict)
    fusion: str | None = None
    no_mag: bool = False
    gateway: str = "analyze"
    device: str = "recording"
    patient: str | None = None
    """From `--config` alone: a recording does not say who wore the sensor."""
    task: Task | None = None
    start: float | None = None
    """Unix time of the first sample, for a recording that does not know it."""
    diary: Diary | None = None
    survey: bool = False
    """Whether to survey a device of any profile, and not only those whose makers do."""
    warnings: tuple[str, ...] = ()
    """About the pipeline, the calibration and the diary."""
    reading: ReadOptions = field(default_factory=ReadOptions)

    def for_each_sensor(self, path: Path) -> list[Options]:
        """Return the options for each recording in a file. A column that tells sensors apart makes several.

        Each of those is a device of its own in the messages, and is on the side that its name gives.
        """
        sensors = sensors_in(path, self.settings(path).profile, self.reading)
        if not sensors:
            return [self]
        found = []
        for sensor in sensors:
            changes = dict(self.changes)
            if sensor.side is not None:
                changes["side"] = sensor.side
            reading = replace(self.reading, sensor=sensor.value)
            found.append(replace(self, reading=reading, device=sensor.id, changes=changes))
        return found

    def settings(self, path: Path | None = None) -> Processing:
        """Return how to read and process a recording."""
        stated = None
        if path:
            stated = stated_in(path)
        if self.base is not None:
            settings = self.base
        elif stated is not None:
            settings = processing_from(stated, path)
        else:
            settings = Processing()
        if stated is not None:  # whichever glove it came from, an export is in the recording format
            reading = {"profile": Processing().profile, "pipeline": tuple(settings.operators())}
            settings = settings.model_copy(update=reading)
        return _with_fusion(settings.model_copy(update=self.changes), self.fusion, self.no_mag)


def options_from(
    *,
    config: Path | None = None,
    device: str | None = None,
    profile: str | None = None,
    task: str | None = None,
    side: str | None = None,
    rate: float | None = None,
    fusion: str | None = None,
    no_mag: bool = False,
    start: str | None = None,
    diary: Path | None = None,
    survey: bool = False,
    columns: str | Sequence[str] | None = None,
    units: str | Mapping[str, str] | None = None,
    time_column: str | None = None,
    timezone: str | tzinfo | None = None,
) -> Options:
    """Start from a configured device, or from the defaults, and let each flag override it."""
    options = _configured(config, device, profile)
    reading = ReadOptions.from_flags(columns=columns, units=units, time_column=time_column, timezone=timezone)
    base = options.base
    changes: dict[str, Any] = {}
    if profile is not None and (base is None or base.profile.name != profile):
        base = (base or Processing()).model_copy(update={"profile": checked_profile(profile)})
    if side is not None:
        changes["side"] = one_of("--side", side, SIDES)
    if rate is not None:
        if not SLOWEST_HZ <= rate <= FASTEST_HZ:
            raise InputError(f"--rate: should be from {SLOWEST_HZ:g} to {FASTEST_HZ:g} Hz, not {rate:g}")
        changes["rate_hz"] = rate
    options = replace(options, base=base, changes=changes, no_mag=no_mag, survey=survey, reading=reading)
    if diary is not None:
        from gateway.results.analysis.diary_file import read_diary

        entries = read_diary(diary)
        options = replace(options, diary=entries, warnings=(*options.warnings, *entries.warnings))
    if fusion is not None:
        options = replace(options, fusion=one_of("--fusion", fusion, FUSIONS))
    if task is not None:
        options = replace(options, task=cast(Task, one_of("--task", task, TASKS)))
    if start is not None:
        options = replace(options, start=moment("--start", start, reading.zone))
    return options


def one_of(flag: str, value: str, choices: tuple[str, ...]) -> str:
    """Return a flag's value, or say what it may be."""
    if value not in choices:
        raise InputError(f"{flag}: {value!r} is not known; {suggest(value, choices)}")
    return value


def moment(flag: str, text: str, zone: tzinfo | None = None) -> float:
    """Read a flag's time as Unix time. One that names no zone is in `zone`, or else local."""
    try:
        return read_moment(text, zone)
    except ValueError:
        raise InputError(f"{flag}: {text!r} is not a time such as 2026-03-01T09:30:00+01:00") from None


def _configured(path: Path | None, name: str | None, profile: str | None) -> Options:
    if path is None:
        if name is not None:
            raise InputError("--device names a device of a configuration; give --config too")
        return Options()
    # These bring in asyncio and all of a hub's settings, which a plain `analyze` need not wait for.
    from gateway.processing.calibration.store import calibrated
    from gateway.processing.config import load_config

    config = load_config(path)
    if name is None and not config.devices:
        return Options(gateway=config.gateway.id, patient=config.gateway.patient)
    alike = [device for device in config.devices if device.profile.name == profile]
    if name is None and len(alike) == 1:
        device = alike[0]
    else:
        device = config.device(name)
    warnings: list[str] = []
    if profile in (None, device.profile.name):  # a calibration holds for one kind of glove
        unmatched = list(pipeline_warnings(device))
        (device,) = calibrated(config.model_copy(update={"devices": (device,)}), warnings.append).devices
        warnings += [f"{path}: the pipeline of {device.id}: {cause}" for cause in unmatched]
    return Options(
        device, gateway=config.gateway.id, device=device.id, patient=device.patient, warnings=tuple(warnings)
    )


def _with_fusion(settings: Processing, fusion: str | None, no_mag: bool) -> Processing:
    operators: list[Any] = settings.operators()
    places = [place for place, operator in enumerate(operators) if name_of(operator) in FUSIONS]
    if fusion is not None and not places:
        # The fusion comes first, unless a calibration must correct the readings ahead of it.
        place = 0
        if operators and name_of(operators[0]) == "calibrate":
            place = 1
        operators.insert(place, _fusion(fusion))
        places = [place]
    for place in places:
        if fusion is not None and name_of(operators[place]) != fusion:
            operators[place] = _fusion(fusion)
        if no_mag:
            operators[place] = replace(operators[place], use_mag=False)
    return settings.model_copy(update={"pipeline": tuple(operators)})


def _fusion(name: str) -> object:
    try:
        return operator_from(name)
    except ValueError as error:
        raise InputError(f"--fusion: {plain(error)}") from None
