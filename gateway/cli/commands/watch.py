"""`watch`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from gateway.cli.shared import DEFAULT_CONFIG, Seconds, run_for
from gateway.core.errors import InputError
from gateway.core.notice import NOTICE


def command(
    url: Annotated[str | None, Option(help="The broker (config.toml's, or else this machine's).")] = None,
    config: Annotated[Path | None, Option(help="Reach the broker as this configuration does.")] = None,
    seconds: Seconds = None,
) -> None:
    """Show a live table of what a broker carries."""
    from rich.console import Console

    from gateway.cli.board import Board
    from gateway.core.logs import start_logging
    from gateway.delivery.mqtt.settings import MqttSettings
    from gateway.delivery.mqtt.subscriber import subscribe
    from gateway.processing.config import load_config
    from gateway.processing.config.operators import plain

    if url is not None and config is not None:
        raise InputError("give --url or --config, not both")
    if url is None and config is None and DEFAULT_CONFIG.exists():
        config = DEFAULT_CONFIG
    try:
        if config:
            settings = load_config(config).mqtt
        elif url:
            settings = MqttSettings(url=url)
        else:
            settings = MqttSettings()
    except ValueError as error:
        raise InputError(f"--{plain(error)}") from None

    async def watch() -> None:
        async with subscribe(settings, "glove/#") as deliveries:
            await Board(f"Watching {settings.url}", NOTICE).show(deliveries, Console())

    start_logging()
    run_for(seconds, watch)
