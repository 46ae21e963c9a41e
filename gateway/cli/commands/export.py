"""`export`"""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn
from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.processing.config import Config
    from gateway.processing.raw.record import RawRecord


def command(
    out: Annotated[Path, Argument(metavar="OUT", help="A name ending in .csv, .csv.gz or .edf (EDF+).")],
    config: ConfigFile = DEFAULT_CONFIG,
    device: Annotated[str | None, Option(help="Which device, if several have recordings.")] = None,
    since: Annotated[str | None, Option(help="Leave out what is older, in ISO 8601.")] = None,
    until: Annotated[str | None, Option(help="Leave out what is newer.")] = None,
    patient: Annotated[
        str | None, Option(help="Whose signal. [default: the device's present wearer]")
    ] = None,
    no_patient: Annotated[
        bool, Option("--no-patient", help="What was recorded with no wearer named.")
    ] = False,
) -> None:
    """Write one wearer's raw recordings from a device as CSV or EDF+. The daemon may be running."""
    from gateway.core.settings import suggest
    from gateway.delivery.spool import raw_devices, read_raw
    from gateway.processing.config import load_config
    from gateway.processing.raw.export import export
    from gateway.processing.raw.record import RawRecord
    from gateway.results.analysis.options import moment

    first = -math.inf
    if since is not None:
        first = moment("--since", since)
    last = math.inf
    if until is not None:
        last = moment("--until", until)
    if patient is not None and no_patient:
        raise InputError("give --patient or --no-patient, not both")
    hub = load_config(config)
    state_dir = hub.gateway.state_dir
    left_out: set[str | None] = set()
    try:
        known = raw_devices(state_dir)
        if not known:
            raise InputError(f"{state_dir}: holds no raw recordings; set `record = true` for a device")
        if device is None and len(known) > 1:
            raise InputError(f"say which device with --device: {', '.join(known)}")
        if device is not None and device not in known:
            raise InputError(f"--device: {device!r} has no raw recordings; {suggest(device, known)}")
        device = device or known[0]
        if patient is None and not no_patient:
            patient = _present_wearer(hub, device)
        records = map(RawRecord.unpack, read_raw(state_dir, device))
        wanted = (r for r in records if r.start < last and r.start + r.block.end - r.block.start > first)
        written = list(export(_worn_by(patient, wanted, left_out), out))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{state_dir}: {error}") from None
    if None in left_out:
        warn("what was recorded with no wearer named is left out; --no-patient gives it")
    if left_out - {None}:
        warn("what was recorded of other wearers is left out; --patient ID gives it")
    if left_out and not written:
        raise InputError("nothing was recorded of this wearer in that span")
    if not written:
        raise InputError("nothing was recorded in that span")
    for path, count in written:
        print(f"{path}: {count} samples")


def _present_wearer(hub: "Config", device_id: str) -> str | None:
    for device in hub.devices:
        if device.id == device_id:
            return device.patient
    return hub.gateway.patient


def _worn_by(
    patient: str | None, records: "Iterable[RawRecord]", left_out: set[str | None]
) -> "Iterator[RawRecord]":
    """Yield one wearer's records, and add the other wearers to `left_out`."""
    for record in records:
        if record.patient == patient:
            yield record
        else:
            left_out.add(record.patient)
