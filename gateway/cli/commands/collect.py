"""`collect`"""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli.shared import ConfigFile, warn
from gateway.core.errors import InputError


def command(
    config: ConfigFile = Path("clinic.toml"),
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="In place of collector.name.")
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS:PORT", help="In place of collector.listen.")
    ] = None,
    retire: Annotated[
        bool, typer.Option("--retire", help="Store what the broker holds for this name, and leave for good.")
    ] = False,
) -> None:
    """Store every hub's messages in the clinic's database. SIGTERM stops it."""
    from gateway.core.signals import hold_signals

    # The imports below are slow, and a signal during them must not end the process uncleanly.
    hold_signals()

    import asyncio

    from pydantic import ValidationError

    from gateway.clinic.collector.process import serve
    from gateway.clinic.database import open_clinic
    from gateway.clinic.settings import CollectorSettings, load_clinic
    from gateway.core.logs import start_logging

    clinic = load_clinic(config)
    given = {key: value for key, value in {"name": name, "listen": listen}.items() if value is not None}
    try:
        collector = CollectorSettings.model_validate(clinic.collector.model_dump() | given)
    except ValidationError as error:
        lines = [f"--{item['loc'][0]}: {item['msg']}" for item in error.errors()]
        raise InputError("\n".join(lines)) from None
    for warning in clinic.mqtt.warnings():
        warn(warning)
    start_logging()
    engine = open_clinic(clinic.database)
    asyncio.run(serve(clinic.model_copy(update={"collector": collector}), engine, retire))
    engine.dispose()
