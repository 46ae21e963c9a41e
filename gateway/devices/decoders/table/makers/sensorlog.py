"""SensorLog, on an iPhone or an Apple Watch: every sensor in one row, each with a stamp of its own."""

from __future__ import annotations

from gateway.devices.decoders.table.makers.facts import SKIP, Facts
from gateway.devices.decoders.table.names import GRAVITY_PART
from gateway.devices.decoders.table.opening import Opening

_UNITS = {"time": "s", "acc": "g", "gyr": "rad/s"}


def recognise(opening: Opening) -> Facts | None:
    """The motion sensor's stamp spaces the samples, and `loggingTime` gives their date."""
    names = [name.partition("(")[0] for name in opening.names]
    if not {"accelerometertimestamp_sincereboot", "motiontimestamp_sincereboot"} & set(names):
        return None
    ours = {"loggingtime": "time"}
    if "accelerometeraccelerationx" in names:
        clock = "accelerometertimestamp_sincereboot"
        ours |= _renamed("accelerometeracceleration", "acc")
    else:
        clock = "motiontimestamp_sincereboot"
        if "motiongravityx" in names:
            ours |= _renamed("motionuseracceleration", "acc") | _renamed("motiongravity", GRAVITY_PART)
    if "motionrotationratex" in names:  # Unlike the raw gyroscope, this has its bias taken out.
        ours |= _renamed("motionrotationrate", "gyr")
    else:
        ours |= _renamed("gyrorotation", "gyr")
    if clock not in names:
        return None
    ours[clock] = "time"
    return Facts(
        columns=tuple(ours.get(name, SKIP) for name in names),
        units=_UNITS,
        clock=names.index(clock),
        reversed_acc=True,
    )


def _renamed(theirs: str, ours: str) -> dict[str, str]:
    return {f"{theirs}{axis}": f"{ours}_{axis}" for axis in "xyz"}
