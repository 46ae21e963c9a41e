"""`export`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile
from gateway.core.errors import InputError


def command(
    out: Annotated[Path, Argument(metavar="OUT", help="A name ending in .csv, .csv.gz or .edf (EDF+).")],
    config: ConfigFile = DEFAULT_CONFIG,
    device: Annotated[str | None, Option(help="Which device, if several have recordings.")] = None,
    since: Annotated[str | None, Option(help="Leave out what is older, in ISO 8601.")] = None,
    until: Annotated[str | None, Option(help="Leave out what is newer.")] = None,
) -> None:
    """Write a device's raw recordings as CSV or EDF+. The daemon may be running."""
    from gateway.core.settings import suggest
    from gateway.delivery.spool import raw_devices, read_raw
    from gateway.processing.config import load_config
    from gateway.processing.raw.export import export
    from gateway.processing.raw.record import RawRecord
    from gateway.results.analysis.options import moment

    first = -float("inf") if since is None else moment("--since", since)
    last = float("inf") if until is None else moment("--until", until)
    state_dir = load_config(config).gateway.state_dir
    try:
        known = raw_devices(state_dir)
        if not known:
            raise InputError(f"{state_dir}: holds no raw recordings; set `record = true` for a device")
        if device is None and len(known) > 1:
            raise InputError(f"say which device with --device: {', '.join(known)}")
        if device is not None and device not in known:
            raise InputError(f"--device: {device!r} has no raw recordings; {suggest(device, known)}")
        records = map(RawRecord.unpack, read_raw(state_dir, device or known[0]))
        wanted = (r for r in records if r.start < last and r.start + r.block.end - r.block.start > first)
        written = list(export(wanted, out))
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{state_dir}: {error}") from None
    if not written:
        raise InputError("nothing was recorded in that span")
    for path, count in written:
        print(f"{path}: {count} samples")
