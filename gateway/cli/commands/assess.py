"""`assess`"""

from typing import Annotated

import typer
from typer import Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile
from gateway.core.errors import InputError


def command(
    what: Annotated[
        str | None, typer.Argument(metavar="[TASK|PROTOCOL]", help="Leave it out to see the choices.")
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    device: Annotated[str | None, Option(help="Which device, if the hub has several.")] = None,
    patient: Annotated[str | None, Option(help="A pseudonymous id, never a name.")] = None,
    side: Annotated[str | None, Option(help="The limb: left or right. [default: the device's]")] = None,
    assisted: Annotated[bool, Option("--assisted", help="Someone helps the limb to move.")] = False,
    notes: Annotated[str | None, Option(help="Kept with each evaluation.")] = None,
    practice: Annotated[bool, Option("--practice", help="Save and publish nothing.")] = False,
    seconds: Annotated[float | None, Option(metavar="N", help="How long each task lasts.")] = None,
    ready: Annotated[float | None, Option(metavar="N", help="Seconds to get ready before each task.")] = None,
    no_wait: Annotated[bool, Option("--no-wait", help="Start it, and return at once.")] = False,
    stop: Annotated[bool, Option("--stop", help="End the running task now, and score it.")] = False,
    cancel: Annotated[bool, Option("--cancel", help="Throw the running task away.")] = False,
    json: Annotated[bool, Option("--json", help="Print each assessment message, one a line.")] = False,
) -> None:
    """Run a task or a protocol on a live device. Exits 1 if it is interrupted or cancelled."""
    from gateway.cli.exam_screen import Remote
    from gateway.processing.config import load_config
    from pipelines.tasks import TASKS

    if sum((what is not None, stop, cancel)) > 1:
        raise InputError("give one of a task or protocol, --stop and --cancel")
    hub = load_config(config)
    remote = Remote(hub.http, hub.device(device).id, json)
    if cancel:
        remote.send("cancel")
        return
    if what is None and not stop:
        print(*remote.choices(), sep="\n")
        return
    about = {"patient": patient, "side": side, "assisted": assisted, "notes": notes, "practice": practice}
    timing = {"seconds": seconds, "ready_s": ready}
    if stop:
        exam = remote.send("stop")
    else:
        exam = remote.start(what or "", is_task=what in TASKS, details=about | timing)
    if not no_wait and not remote.follow(exam):
        raise typer.Exit(1)
