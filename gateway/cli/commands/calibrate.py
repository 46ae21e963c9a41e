"""`calibrate`"""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn
from gateway.core.errors import InputError


def command(
    sensor: Annotated[
        str | None,
        Argument(metavar="[acc|gyr|mag]", help="What to calibrate. With none, show what is stored."),
    ] = None,
    config: ConfigFile = DEFAULT_CONFIG,
    device: Annotated[str | None, Option(help="Which device, if there are several.")] = None,
    file: Annotated[
        Path | None, Option(help="A recording of the procedure, instead of the live device.")
    ] = None,
    site: Annotated[list[str] | None, Option(help="Only this site, such as hand. May be repeated.")] = None,
    no_exchange: Annotated[
        bool, Option("--no-exchange", help="Do not ask a BioGlove to calibrate its own magnetometers first.")
    ] = False,
) -> None:
    """Calibrate a device's accelerometers, gyroscopes or magnetometers."""
    from gateway.cli.calibration_screen import Run, stored_lines
    from gateway.processing.calibration.session import PROCEDURES
    from gateway.processing.config import load_config
    from gateway.results.analysis.options import one_of

    loaded = load_config(config)
    state_dir = loaded.gateway.state_dir
    say = partial(print, flush=True)
    if sensor is None:
        if file or site:
            raise InputError("say what to calibrate: acc, gyr or mag")
        devices = loaded.devices
        if device:
            devices = (loaded.device(device),)
        for settings in devices:
            print(*stored_lines(state_dir, settings, warn), sep="\n")
        print("To calibrate, name a sensor: glove-gateway calibrate acc, gyr or mag")
        return
    run = Run(
        state_dir=state_dir,
        device=loaded.device(device),
        kind=one_of("calibrate", sensor, tuple(PROCEDURES)),
        sites=site or (),
        say=say,
    )
    if file:
        outcomes = run.from_file(file)
    else:
        outcomes = run.live(exchange=not no_exchange)
    run.keep(outcomes)
