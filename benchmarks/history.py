"""What the history costs a hub with one glove. Run `python -m benchmarks.history` from the checkout."""

from __future__ import annotations

import asyncio
import random
import tempfile
import time
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

from gateway.core.messages import Envelopes, Message
from gateway.hub.bus import MessageBus

MIDNIGHT = time.mktime((2026, 3, 2, 0, 0, 0, 0, 0, -1))


def _figure(file: str, key: str) -> int:
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def _window(envelopes: Envelopes, start: float, chance: random.Random) -> Message:
    fields = {"side": "right", "site": "hand", "context": "rest", "worn": True, "score": 1}
    fields |= {"present": chance.random() < 0.3, "frequency_hz": 4 + chance.random()}
    fields |= {"patient": "P-017", "method": "tremor-2", "probability": round(chance.random(), 3)}
    return envelopes.make("right", "tremor", start, 4.0, fields | {"amplitude_cm": chance.random()})


async def one_day(folder: Path) -> dict[str, float]:
    """Run the history writer through a day on a simulated clock, with a spool that writes nothing."""
    import_module("gateway.processing.config")  # Any hub has it loaded, with numpy, so it is not counted.
    before_kb = _figure("status", "VmRSS")
    from gateway.hub.history import writer as module

    now = MIDNIGHT
    chance = random.Random(0)
    spool: Any = SimpleNamespace(
        outbox=SimpleNamespace(append=lambda *_: None),
        sent=SimpleNamespace(cap_bytes=0),
        sync=lambda: asyncio.sleep(0, True),
    )
    clock: Any = SimpleNamespace(unix=lambda: now, synchronised=True)
    envelopes = Envelopes("hub")
    bus = MessageBus(spool, encoding=lambda: "json")
    writer = module.HistoryWriter(gateway="hub", state_dir=folder, bus=bus, clock=clock, devices=list)
    with mock.patch.object(module, "QUIET_S", 0.0):
        async with writer.running():
            written = _figure("io", "wchar")
            began = time.process_time()
            longest = 0.0
            while now < MIDNIGHT + 86_400 + module.GRACE_S:
                for start in range(0, int(module.BATCH_S), 4):
                    bus.publish(_window(envelopes, now + start, chance))
                now += module.BATCH_S
                round_began = time.process_time()
                await writer.maintain()
                longest = max(longest, time.process_time() - round_began)
            figures = {
                "summaries": bus.published["right", "summary"],
                "resident_mb": (_figure("status", "VmRSS") - before_kb) / 1e3,
                "written_mb": (_figure("io", "wchar") - written) / 1e6,
                "cpu_s": time.process_time() - began,
                "longest_round_cpu_s": longest,
            }
    return figures | {"stored_mb": (folder / module.FILE).stat().st_size / 1e6}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for key, value in asyncio.run(one_day(Path(name))).items():
            print(f"{key}: {value:.3g}")
