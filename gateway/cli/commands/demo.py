"""`demo`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from gateway.cli.shared import Seconds, run_for
from gateway.core.notice import NOTICE

WEARER = "SIM-001"


def command(
    seconds: Seconds = None,
    port: Annotated[int, Option(min=0, max=65535, help="The page's port, if it is free.")] = 9470,
) -> None:
    """Run the real daemon on simulated gloves, with a broker of its own."""
    print("Starting the demo. Its signals are simulated. The first scores need 4 s of them.", flush=True)

    import logging
    import tempfile

    from rich.console import Console

    from gateway.cli.board import Board
    from gateway.cli.demo.gloves import GLOVES
    from gateway.cli.demo.home import simulated_home
    from gateway.core.logs import start_logging
    from gateway.delivery.mqtt.subscriber import subscribe

    async def demo() -> None:
        with tempfile.TemporaryDirectory(prefix="glove-demo-") as folder:
            async with (
                simulated_home(Path(folder), port, patient=WEARER) as hub,
                subscribe(hub.config.mqtt, "glove/#") as deliveries,
            ):
                truth = ", ".join(f"{g.side} {g.tremor_cm} cm at {g.tremor_hz} Hz" for g in GLOVES)
                title = f"Simulated tremor, at the back of the hand: {truth}"
                places = f"Page: {hub.config.http.local_url}/  Broker: {hub.config.mqtt.url}  Ctrl-C stops."
                await Board(title, f"{places}\n{NOTICE}").show(deliveries, Console())

    start_logging(logging.WARNING)
    run_for(seconds, demo)
