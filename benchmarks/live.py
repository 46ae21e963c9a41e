"""Gloves that stream in real time, a line at a time, into a real daemon and out to a real subscriber."""

from __future__ import annotations

import json
import math
import os
import random
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.rig import BAUD, cpu_s, resident_mb, rig, serial, simulated
from pipelines.operators.hampel import Hampel
from tests.support.daemon_fixtures import Daemon
from tests.support.mosquitto_fixtures import Subscriber
from tests.support.pty_fixtures import Pty
from tests.support.waiting import wait_until

RATE_HZ = 100
WINDOW_SAMPLES = 400
LOOK_AHEAD_S = Hampel.window // 2 / RATE_HZ
"""Under `upda`'s pipeline, a `tremor` message needs this much signal beyond its window."""
WARM_UP_S = 12
SIGNAL_S = 300
_SETTLE_S = 1.0
"""For the last lines to be read, and the last messages to arrive."""
_TIMING_FLAGS = frozenset({"after_gap", "gap", "rate_in_doubt", "too_much_lost", "uneven_sampling"})


@dataclass(frozen=True)
class Live:
    core_percent: float
    resident_mb: float
    lost_samples: int
    lost_windows: int
    """Those whose `tremor` message never came, or came with its timing in doubt."""
    p99_ms: float
    worst_ms: float
    """Both are by the wall clock, from the writing of a window's last sample to its `tremor` message."""
    import_s: float | None


@dataclass(frozen=True)
class _Written:
    lines: int
    window_ends: dict[tuple[str, int], float]
    """When the last sample of each glove's each window was written, on the monotonic clock."""


def live(gloves: int, seconds: int, card: Path | None = None, *, in_phase: bool = False) -> Live:
    """Stream for `seconds` after a warm-up. A `card` of imu23 files is put in an inbox as that ends.

    Each glove starts at a random moment of the first window, as gloves that are switched on by hand do.
    `in_phase` is the worst case: all start together, so that all their windows end together.
    Unless it has a card to import, the daemon is held to one core.
    """
    with rig() as place:
        daemon = place.daemon
        inbox = place.folder / "inbox"
        ports = {f"g{number}": place.port(f"g{number}") for number in range(gloves)}
        devices = [serial(name, port, "upda", side="right") for name, port in ports.items()]
        if card:
            devices.append({"id": "card", "profile": "imu23", "link": {"inbox": inbox, "poll_s": 0.1}})
        heard = Subscriber(place.broker.port, "glove/+/+/tremor")
        place.stack.callback(heard.close)
        daemon.configure(devices).start()
        wait_until(lambda: all(port.is_set_to(BAUD) for port in ports.values()))
        pid = daemon.process.pid
        if not card:
            place.stack.enter_context(_own_core(pid, others=(os.getpid(), place.broker.process.pid)))
        marks = []

        def warm() -> None:
            marks.append((time.monotonic(), cpu_s(pid)))
            if card:
                inbox.symlink_to(card)

        written = _stream(ports, WARM_UP_S + seconds, in_phase, warm)
        [(began, cpu_before)] = marks
        core_share = (cpu_s(pid) - cpu_before) / (time.monotonic() - began)
        memory_mb = resident_mb(pid)
        time.sleep(_SETTLE_S)
        received = daemon.metric("glove_samples_total")
        import_s = None
        if card:
            wait_until(lambda: _has_imported(daemon), 600)
            received = sum(daemon.metric("glove_samples_total", device=name) for name in ports)
            import_s = max(m.timestamp for m in heard.messages if "/card/" in m.topic) - began
        waits_s = _waits_s(heard, written, since=began)
    waits_s.sort()
    return Live(
        core_percent=100 * core_share,
        resident_mb=memory_mb,
        lost_samples=written.lines - int(received),
        lost_windows=waits_s.count(math.inf),
        p99_ms=1000 * waits_s[math.ceil(0.99 * len(waits_s)) - 1],
        worst_ms=1000 * waits_s[-1],
        import_s=import_s,
    )


@contextmanager
def _own_core(pid: int, others: tuple[int, ...]) -> Iterator[None]:
    """Hold every thread of one process to a core, and keep the `others` off it if there is another."""
    cores = os.sched_getaffinity(0)
    own = {max(cores)}
    _set_cores(pid, own)
    for other in others:
        _set_cores(other, cores - own or cores)
    try:
        yield
    finally:
        for other in others:
            _set_cores(other, cores)


def _set_cores(pid: int, cores: set[int]) -> None:
    for thread in Path(f"/proc/{pid}/task").iterdir():
        with suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cores)


def _has_imported(daemon: Daemon) -> bool:
    status = daemon.status()
    return status["devices"][-1]["state"] == "idle" and not status["spool"]["backlog"]


def _stream(ports: dict[str, Pty], seconds: int, in_phase: bool, warm: Callable[[], None]) -> _Written:
    """Write a line to each port at each tick. Each glove plays its own part of one recording."""
    lines = simulated("upda", SIGNAL_S).splitlines(keepends=True)
    chance = random.Random(1)
    gloves = []
    for name, port in ports.items():
        first_tick = 0
        if not in_phase:
            first_tick = chance.randrange(WINDOW_SAMPLES)
        gloves.append((name, port.offer, first_tick, chance.randrange(len(lines))))

    last_tick = seconds * RATE_HZ
    last_window_end = last_tick - LOOK_AHEAD_S * RATE_HZ
    window_ends = {}
    count = 0
    began = time.monotonic()
    for tick in range(last_tick):
        time.sleep(max(0.0, began + tick / RATE_HZ - time.monotonic()))
        if tick == WARM_UP_S * RATE_HZ:
            warm()
        for name, offer, first_tick, first_line in gloves:
            if tick < first_tick:
                continue
            window, sample = divmod(tick - first_tick, WINDOW_SAMPLES)
            if sample == WINDOW_SAMPLES - 1 and tick < last_window_end:
                window_ends[name, window] = time.monotonic()
            # A port that is full loses the line, as a real one would.
            offer(lines[(first_line + tick) % len(lines)])
            count += 1
    return _Written(lines=count, window_ends=window_ends)


def _waits_s(heard: Subscriber, written: _Written, since: float) -> list[float]:
    """Return the wait of each window that ended after `since`. That of a lost window is infinite."""
    arrivals = defaultdict(list)
    for message in list(heard.messages):
        fields = json.loads(message.payload)
        arrival = message.timestamp
        if _TIMING_FLAGS.intersection(fields["flags"]):
            arrival = math.inf
        arrivals[fields["device"]].append(arrival)
    waits_s = []
    for (name, window), ended in written.window_ends.items():
        if ended < since:
            continue
        arrival = math.inf
        if window < len(arrivals[name]):
            arrival = arrivals[name][window]
        waits_s.append(arrival - ended)
    return waits_s


def write_card(folder: Path, hours: float) -> None:
    """Write a 23-IMU card: a file for each quarter of an hour, no two the same."""
    from gateway.devices.profiles import load_profile
    from gateway.devices.simulator.hand import SimulatedHand
    from gateway.devices.simulator.player import Player

    profile = load_profile("imu23")
    player = Player(profile, SimulatedHand(profile.signals, profile.rate_hz, tremor_cm=1.5, daily_life=True))
    for number in range(1, round(4 * hours) + 1):
        with (folder / f"Trial{number}.CSV").open("wb") as file:
            file.writelines(player.take(30) for _ in range(30))
        os.utime(file.name, (946_684_800,) * 2)
