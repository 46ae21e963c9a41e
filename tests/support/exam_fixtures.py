"""A whole hub in the test's own event loop, with a simulated glove on a pseudo-terminal."""

import asyncio
import threading
from contextlib import AsyncExitStack

import pytest

from tests.support.daemon_fixtures import Daemon
from tests.support.waiting import until

WRIST = [f"{site}.{kind}" for site in ("hand", "forearm") for kind in ("acc", "gyr", "mag")]
FINGERS = [f"{site}.{kind}" for site in ("hand", "thumb", "index") for kind in ("acc", "gyr")]
TWO_HANDS = ["left_hand.acc", "right_hand.acc"]


class Glove:
    """Sends the `csv` format, whose time column makes a busy machine's pauses harmless."""

    def __init__(self, port, signals=WRIST, speed=15.0, **manner):
        from gateway.devices.profiles import load_profile
        from gateway.devices.simulator.hand import SimulatedHand
        from gateway.devices.simulator.player import Player
        from gateway.devices.simulator.terminal import Terminal

        self.hand = SimulatedHand(signals, 50, **{"tremor_cm": 2.0, **manner})
        self.table = {"id": "glove", "profile": "csv", "side": "right", "link": {"serial": str(port)}}
        self._terminal = Terminal(port).__enter__()
        arguments = (Player(load_profile("csv"), self.hand), float("inf"), speed)
        self._thread = threading.Thread(target=self._terminal.play, args=arguments)
        self._thread.start()

    def fall_silent(self):
        self._terminal.stop()
        self._thread.join()

    def unplug(self):
        if self._terminal:
            self.fall_silent()
            self._terminal.__exit__()
            self._terminal = None


class Home:
    """`hub`, its `glove`, the `messages` that it has published, and an HTTP `client` of it."""

    async def start(self, **request):
        return await self.hub.examiner.start("glove", request)

    async def finish(self, exam):
        await until(lambda: exam.phase == "done")
        return exam.results

    async def perform(self, **request):
        return await self.finish(await self.start(**request))

    async def midway(self, **request):
        """Start a task that would last minutes, and return once it has five seconds of signal."""
        exam = await self.start(**{"seconds": 300, **request})
        await until(lambda: exam.phase == "recording" and exam.view()["left_s"] < 295)
        return exam

    def published(self, kind="assessment"):
        return [message for message in self.messages if message["kind"] == kind and "evaluation" in message]


@pytest.fixture
def new_glove(tmp_path):
    """`new_glove(signals, speed, **manner)`; its `table` is its `[[device]]`."""
    made = []

    def make(*arguments, **manner):
        made.append(Glove(tmp_path / f"{len(made)}.tty", *arguments, **manner))
        return made[-1]

    yield make
    for glove in made:
        glove.unplug()


@pytest.fixture
async def new_home(tmp_path, mosquitto, new_glove):
    """`await new_home(glove=None, device={...}, **tables)`. `await home.stack.aclose()` stops its hub."""
    import aiohttp

    from gateway.hub.service import running
    from gateway.processing.config import load_config

    homes = []

    async def make(glove=None, device=(), **tables):
        home = Home()
        home.glove, home.messages, home.stack = glove or new_glove(), [], AsyncExitStack()
        homes.append(home)
        home.files = Daemon(tmp_path, mosquitto.url).configure([home.glove.table | dict(device)], **tables)
        home.url = f"http://127.0.0.1:{home.files.port}"
        home.client = aiohttp.ClientSession(home.url, cookie_jar=aiohttp.DummyCookieJar())
        home.hub = hub = await home.stack.enter_async_context(running(load_config(home.files.config)))
        hub.bus.on_message.append(home.messages.append)
        hub.examiner.on_phase.append(
            lambda exam: home.glove.hand.perform(exam.step.task if exam.phase == "recording" else None)
        )
        await until(lambda: hub.devices["glove"].stream.seconds > 1)
        return home

    yield make
    for home in homes:
        await home.client.close()
        await asyncio.wait_for(home.stack.aclose(), 60)


@pytest.fixture
async def home(new_home):
    """A hub with a two-sensor wrist glove on a right hand, which has a 2 cm tremor at 5 Hz."""
    return await new_home()
