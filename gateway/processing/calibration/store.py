"""Keeping calibrations under the state folder, and putting them into devices' pipelines."""

from __future__ import annotations

import fcntl
import logging
import os
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from gateway.core.errors import InputError
from gateway.core.units import to_si
from gateway.delivery.spool.disk import put
from gateway.devices.profiles import Profile
from gateway.processing.calibration.correction import Correction
from gateway.processing.calibration.file import Entry, as_text, read_entries
from gateway.processing.config import Config, DeviceSettings
from pipelines.block import kind_of
from pipelines.operators.calibrate import Calibrate

log = logging.getLogger(__name__)

Report = Callable[[str], None]


def calibrated(config: Config, report: Report = log.error) -> Config:
    """Put each device's stored calibration at the head of its pipeline.

    Never raises: what cannot be trusted is left out, and `report` is given a sentence about it.
    """
    state_dir = config.gateway.state_dir
    devices = tuple(_with(device, usable_entries(state_dir, device, report)) for device in config.devices)
    return config.model_copy(update={"devices": devices})


def path_of(state_dir: Path, device: DeviceSettings) -> Path:
    """Return where a device's calibration is kept."""
    return state_dir / "calibration" / f"{device.id}.toml"


def usable_entries(state_dir: Path, device: DeviceSettings, report: Report) -> dict[str, Entry]:
    """Return the stored entries that hold for a device as it is configured now, and report the rest."""
    path = path_of(state_dir, device)
    try:
        entries = read_entries(path)
    except InputError as error:
        report(f"{device.id} runs uncalibrated; mend the file, or delete it and calibrate again:\n{error}")
        return {}
    misfits = {name: cause for name, entry in entries.items() if (cause := _misfit(name, entry, device))}
    for cause in dict.fromkeys(misfits.values()):
        report(f"{path}: not applied to {', '.join(n for n in misfits if misfits[n] == cause)}: {cause}")
    return {name: entry for name, entry in entries.items() if name not in misfits}


def save(state_dir: Path, device: DeviceSettings, found: Mapping[str, Correction]) -> None:
    """Store these sensors' corrections, and keep the other sensors'."""
    with _editing(path_of(state_dir, device)) as entries:
        entries |= {signal: _entry(signal, own, device.profile) for signal, own in found.items()}


def forget(state_dir: Path, device: DeviceSettings, kind: str) -> list[str]:
    """Remove the corrections of one kind of sensor, and return their signals."""
    with _editing(path_of(state_dir, device)) as entries:
        signals = [signal for signal in entries if kind_of(signal) == kind]
        for signal in signals:
            del entries[signal]
    return signals


def check_writable(state_dir: Path, device: DeviceSettings) -> None:
    """Raise `InputError` now if a result could not be stored, before anyone goes through a procedure."""
    path = path_of(state_dir, device)
    with _editing(path):
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"{path.parent}: cannot be written; run this as the daemon's user")


def with_fixed_offsets(profile: Profile, signals: Collection[str]) -> Profile:
    """Stop a profile taking these signals' offsets afresh at each start, which would move them under us."""
    fixed = {
        signal: profile.sensor(signal).model_copy(update={"upright": None})
        for signal in signals
        if profile.sensor(signal).upright
    }
    if not fixed:
        return profile
    return profile.model_copy(update={"sensors": profile.sensors | fixed})


def _with(device: DeviceSettings, entries: Mapping[str, Entry]) -> DeviceSettings:
    if not entries:
        return device
    operator = Calibrate(
        {signal: entry.offset for signal, entry in entries.items()},
        {signal: entry.matrix for signal, entry in entries.items() if entry.matrix},
    )
    profile = with_fixed_offsets(device.profile, entries)
    return device.model_copy(update={"pipeline": (operator, *device.operators()), "profile": profile})


def _misfit(signal: str, entry: Entry, device: DeviceSettings) -> str | None:
    profile = device.profile
    if entry.profile != profile.name:
        return f"it was made for the profile {entry.profile}, not {profile.name}; calibrate again"
    if profile.signals and signal not in profile.signals:
        return "the profile has no such sensor; delete its table"
    if entry.scaling != _scaling(profile, signal):
        return "the profile's unit, scale, offset or axes have changed since; calibrate again"
    for operator in device.operators():
        if isinstance(operator, Calibrate) and signal in {*operator.offsets, *operator.matrices}:
            return "the device's pipeline has a calibration of its own; remove one of the two"
    return None


def _scaling(profile: Profile, signal: str) -> str:
    sensor = profile.sensor(signal)
    if not profile.signals or sensor.unit is None:
        return "stated by the stream"
    gains = " ".join(f"{to_si(kind_of(signal), sensor.unit) / own:.6g}" for own in sensor.counts_per_unit)
    offsets = " ".join(f"{offset:.6g}" for offset in sensor.offset)
    return f"gain {gains}, zero {offsets}, axes {' '.join(sensor.axes)}"


def _entry(signal: str, found: Correction, profile: Profile) -> Entry:
    matrix = None
    if found.matrix is not None:
        matrix = found.matrix.round(6).tolist()
    return Entry(
        made=datetime.now(UTC).replace(microsecond=0),
        profile=profile.name,
        scaling=_scaling(profile, signal),
        residual_before=round(found.before, 6),
        residual_after=round(found.after, 6),
        offset=found.offset.round(6).tolist(),
        matrix=matrix,
    )


@contextmanager
def _editing(path: Path) -> Iterator[dict[str, Entry]]:
    """Lend out a file's entries, and write any change. The lock keeps two runs from undoing each other."""
    try:
        for folder in (path.parents[1], path.parent):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _give_to_owner(path.parent)
        descriptor = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            old = _entries_to_keep(path)
            entries = dict(old)
            yield entries
            if entries != old:
                put(path, as_text(entries).encode())
                _give_to_owner(path)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def _entries_to_keep(path: Path) -> dict[str, Entry]:
    try:
        return read_entries(path)
    except InputError as error:
        raise InputError(f"{error}\nMend or delete that file first: it is not overwritten.") from None


def _give_to_owner(path: Path) -> None:
    """Under sudo, leave nothing that the daemon's user cannot read."""
    owner = path.parent.stat()
    if os.geteuid() == 0 and owner.st_uid != 0:
        os.chown(path, owner.st_uid, owner.st_gid, follow_symlinks=False)
