"""Gloves that stream in real time, a line at a time, into a real daemon and out to a real subscriber."""

from __future__ import annotations

import json
import os
import random
import statistics
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from benchmarks.rig import cpu_s, resident_mb, rig, serial, simulated
from gateway.devices.decoders.factory import make_decoder
from gateway.processing.config import Processing
from gateway.processing.stream import Stream, measures_for
from tests.support.mosquitto_fixtures import Subscriber
from tests.support.pty_fixtures import Pty
from tests.support.waiting import wait_until

RATE, WINDOW = 100, 400
WARM_UP_S = 12
SIGNAL_S = 300


@dataclass(frozen=True)
class Live:
    core_percent: float
    resident_mb: float
    lost_samples: int
    p99_ms: float
    worst_ms: float
    import_s: float | None


@cache
def first_needed_line() -> int:
    """The line of `upda` text that completes the first window, the filters' delay included."""
    settings = Processing(profile="upda")
    stream, decoder = Stream(settings, measures_for(settings), print), make_decoder(settings.profile)
    stream.taps.append(lambda block: None)
    lines = simulated("upda", SIGNAL_S).splitlines(keepends=True)
    return next(number for number, line in enumerate(lines) if stream.feed(decoder.feed(line)))


def live(gloves: int, seconds: int, card: Path | None = None) -> Live:
    """Stream for `seconds` after a warm-up. A `card` of imu23 files is put in an inbox as that ends.

    Each glove starts at a random moment of the first window, as gloves that are switched on by hand do.
    """
    with rig() as place:
        daemon, inbox = place.daemon, place.folder / "inbox"
        ports = [place.port(f"g{number}") for number in range(gloves)]
        devices = [serial(f"g{number}", port, "upda", side="right") for number, port in enumerate(ports)]
        if card:
            devices.append({"id": "card", "profile": "imu23", "link": {"inbox": inbox, "poll_s": 0.1}})
        heard = Subscriber(place.broker.port, "glove/+/+/tremor")
        place.stack.callback(heard.close)
        daemon.configure(devices).start()
        pid, marks = daemon.process.pid, []

        def warm() -> None:
            marks.append((time.monotonic(), cpu_s(pid)))
            if card:
                inbox.symlink_to(card)

        written, count = _stream(ports, WARM_UP_S + seconds, warm)
        [(began, cpu_before)] = marks
        share, memory = (cpu_s(pid) - cpu_before) / (time.monotonic() - began), resident_mb(pid)
        time.sleep(1)
        lost = count - sum(daemon.metric("glove_samples_total", device=f"g{n}") for n in range(gloves))
        if card:
            wait_until(
                lambda: (
                    (now := daemon.status())["devices"][-1]["state"] == "idle" and not now["spool"]["backlog"]
                ),
                600,
            )
        waits = _waits(heard, written, began)
        imported = [m.timestamp for m in heard.messages if "/card/" in m.topic]
    p99 = statistics.quantiles(waits, n=100, method="inclusive")[98]
    return Live(
        100 * share, memory, int(lost), 1000 * p99, 1000 * max(waits), imported[-1] - began if card else None
    )


def _stream(
    ports: list[Pty], seconds: int, warm: Callable[[], None]
) -> tuple[dict[tuple[str, int], float], int]:
    """Return when each window's last needed line was written, and how many lines were."""
    lines, needed = simulated("upda", SIGNAL_S).splitlines(keepends=True), first_needed_line()
    chance = random.Random(1)
    starts = [(chance.randrange(WINDOW), chance.randrange(len(lines))) for _ in ports]
    written, count, began = {}, 0, time.monotonic()
    for tick in range(seconds * RATE):
        time.sleep(max(0.0, began + tick / RATE - time.monotonic()))
        if tick == WARM_UP_S * RATE:
            warm()
        for number, (port, (late, place)) in enumerate(zip(ports, starts, strict=True)):
            if tick >= late:
                window, beyond = divmod(tick - late - needed, WINDOW)
                if window >= 0 and beyond == 0:
                    written[f"g{number}", window] = time.monotonic()
                # A port that is full loses the line, as a real one would.
                port.offer(lines[(place + tick) % len(lines)])
                count += 1
    return written, count


def _waits(heard: Subscriber, written: dict[tuple[str, int], float], since: float) -> list[float]:
    windows: Counter[str] = Counter()
    arrived = {}
    for message in list(heard.messages):
        device = json.loads(message.payload)["device"]
        arrived[device, windows[device]] = message.timestamp
        windows[device] += 1
    return [arrived.get(key, float("inf")) - at for key, at in written.items() if at >= since]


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
