"""A simulated home: a glove on each hand, and a hub."""

from __future__ import annotations

import asyncio
import json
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
from gateway.results.questions.simulated import RESPONDER, Scenario

USUAL_HTTP_PORT = 9470
CHECK_PROTOCOL = """title = "A short check"
step = [
    { task = "rest_tremor", seconds = 10 },
    { task = "finger_tapping" },
    { task = "pronation_supination" },
]
"""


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
    scenario: Scenario = RESPONDER,
) -> AsyncIterator[Hub]:
    """Run a hub whose configuration and state are in `folder`. Its hands do whichever task is started.

    With a `broker`'s URL it runs none of its own, and sends its simulated past there, recordings included.
    `patient` is its wearer, and `scenario` says how their past days went and when their doses are due.
    """
    tables = [
        _gateway_table(gateway, patient, scenario),
        _mqtt_table(broker),
        f'[http]\nlisten = "127.0.0.1:{free_port(port)}"',
        *(glove.table() for glove in gloves),
    ]
    config = folder / "config.toml"
    config.write_text("\n\n".join(tables))
    (folder / "protocols").mkdir(exist_ok=True)
    (folder / "protocols/short.toml").write_text(CHECK_PROTOCOL)
    hands = {str(glove.side): glove.hand(2 * seed + number) for number, glove in enumerate(gloves)}

    def act(exam: Exam) -> None:
        task = None
        if exam.phase == "recording":
            task = exam.step.task
        hands[exam.device.id].perform(task)

    async with AsyncExitStack() as stack:
        for glove in gloves:
            player = Player(load_profile(glove.profile), hands[glove.side])
            await stack.enter_async_context(_playing(player, folder / f"{glove.side}.tty"))
        hub = await stack.enter_async_context(running(load_config(config)))
        for device in hub.devices.values():
            device.standing_flags.add("simulated")
        hub.examiner.on_phase.append(act)
        past = Past(hub, gloves, patient=patient, seed=seed, scenario=scenario)
        filling = asyncio.create_task(past.fill(publish=broker is not None))
        try:
            yield hub
        finally:
            filling.cancel()
            with suppress(asyncio.CancelledError):
                await filling


def _gateway_table(gateway: str, patient: str | None, scenario: Scenario) -> str:
    minutes = [round(60 * hour) for hour in scenario.dose_hours]
    dose_times = [f"{minute // 60:02}:{minute % 60:02}" for minute in minutes]
    lines = [
        "[gateway]",
        f'id = "{gateway}"',
        'check_protocol = "short"',
        f"dose_times = {json.dumps(dose_times)}",
    ]
    if patient is not None:
        lines.append(f'patient = "{patient}"')
    return "\n".join(lines)


def _mqtt_table(broker: str | None) -> str:
    if broker is not None:
        return f'[mqtt]\nurl = "{broker}"\nrecordings = true'
    return f'[mqtt]\nurl = "mqtt://127.0.0.1:{free_port()}"\nembedded = true\ncommands = true'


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
