"""A real daemon, broker and ports in a scratch folder, for the benchmarks that run the whole gateway."""

from __future__ import annotations

import os
import signal
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import Player, rate_of, signals_of
from tests.support.daemon_fixtures import Daemon
from tests.support.mosquitto_fixtures import Mosquitto
from tests.support.pty_fixtures import Pty

BAUD = 230400


@dataclass
class Rig:
    folder: Path
    broker: Mosquitto
    daemon: Daemon
    stack: ExitStack

    def port(self, name: str) -> Pty:
        """Make a pseudo-terminal."""
        port = Pty(self.folder / f"{name}.tty")
        self.stack.callback(port.unplug)
        return port


@contextmanager
def rig() -> Iterator[Rig]:
    """The broker is running; the daemon is still to be configured and started."""
    with tempfile.TemporaryDirectory() as name, ExitStack() as stack:
        broker = Mosquitto(Path(name))
        broker.start()
        stack.callback(broker.stop)
        daemon = Daemon(Path(name), broker.url)
        stack.callback(lambda: daemon.process and daemon.stop(signal.SIGKILL))
        yield Rig(Path(name), broker, daemon, stack)


@cache
def simulated(profile_name: str, seconds: int) -> bytes:
    """What a glove sends in daily life with a tremor: rest and movement by turns."""
    profile = load_profile(profile_name)
    hand = SimulatedHand(signals_of(profile), rate_of(profile), tremor_cm=1.5, daily_life=True)
    player = Player(profile, hand)
    data = b"".join(player.take(10) for _ in range(seconds // 10))
    # With no mark of a new recording at its head, the data can be repeated as one unbroken stream.
    return data.removeprefix(b"----- datafile -----").lstrip()


def serial(name: str, port: Pty, profile: str, **keys: object) -> dict[str, object]:
    """A `[[device]]` table."""
    return {"id": name, "profile": profile, "link": {"serial": port.path, "baud": BAUD}, **keys}


def cpu_s(pid: int) -> float:
    """The time that all threads of a process have run."""
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
