"""A simulated home: a glove on each hand, and a hub."""

from __future__ import annotations

import asyncio
import socket
from collections.abc import AsyncIterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path

from gateway.cli.demo.gloves import GLOVES, Glove
from gateway.cli.demo.past import Past
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.player import Player
from gateway.devices.simulator.terminal import Terminal
from gateway.hub.exams.exam import Exam
from gateway.hub.hub import Hub
from gateway.hub.service import running
from gateway.processing.config import load_config

USUAL_HTTP_PORT = 9470


def free_port(preferred: int = 0) -> int:
    """Return a loopback port that nothing listens on: the preferred one if it can be had."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", preferred))
        except OSError:
            probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@asynccontextmanager
async def simulated_home(
    folder: Path,
    port: int = USUAL_HTTP_PORT,
    *,
    gateway: str = "demo",
    broker: str | None = None,
    gloves: Sequence[Glove] = GLOVES,
    patient: str | None = None,
    seed: int = 0,
) -> AsyncIterator[Hub]:
    """Run a hub whose configuration and state are in `folder`. Its hands do whichever task is started.

    With a `broker`'s URL it runs none of its own, and sends its simulated past there, recordings included.
    `patient` is the id on that past's evaluations.
    """
    own_broker = f'url = "mqtt://127.0.0.1:{free_port()}"\nembedded = true\ncommands = true'
    mqtt = f'url = "{broker}"\nrecordings = true' if broker else own_broker
    config = folder / "config.toml"
    config.write_text(
        f'[gateway]\nid = "{gateway}"\n\n[mqtt]\n{mqtt}\n\n[http]\nlisten = "127.0.0.1:{free_port(port)}"\n\n'
        + "\n".join(glove.table() for glove in gloves)
    )
    hands = {str(glove.side): glove.hand(2 * seed + number) for number, glove in enumerate(gloves)}

    def act(exam: Exam) -> None:
        hands[exam.device.id].perform(exam.step.task if exam.phase == "recording" else None)

    async with AsyncExitStack() as stack:
        for glove in gloves:
            player = Player(load_profile(glove.profile), hands[glove.side])
            await stack.enter_async_context(_playing(player, folder / f"{glove.side}.tty"))
        hub = await stack.enter_async_context(running(load_config(config)))
        for device in hub.devices.values():
            device.standing_flags.add("simulated")
        hub.examiner.on_phase.append(act)
        filling = asyncio.create_task(Past(hub, gloves, patient, seed).fill(publish=broker is not None))
        try:
            yield hub
        finally:
            filling.cancel()
            with suppress(asyncio.CancelledError):
                await filling


@asynccontextmanager
async def _playing(player: Player, port: Path) -> AsyncIterator[None]:
    # A thread of its own: a few homes would otherwise fill the event loop's pool for good.
    with Terminal(port) as terminal, ThreadPoolExecutor(1, "glove") as thread:
        playing = asyncio.wrap_future(thread.submit(terminal.play, player))
        try:
            yield
        finally:
            terminal.stop()
            await playing
