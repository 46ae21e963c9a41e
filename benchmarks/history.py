"""What the history costs a hub with one glove. Run `python -m benchmarks.history` from the checkout."""

from __future__ import annotations

import asyncio
import random
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

from gateway.core.messages import Message
from gateway.hub.hub import Hub
from gateway.processing.config import Config

MIDNIGHT = time.mktime((2026, 3, 2, 0, 0, 0, 0, 0, -1))


def _figure(file: str, key: str) -> int:
    lines = Path("/proc/self", file).read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def _window(hub: Hub, start: float, chance: random.Random) -> Message:
    fields = {"side": "right", "site": "hand", "context": "rest", "worn": True, "score": 1}
    fields |= {"present": chance.random() < 0.3, "frequency_hz": 4 + chance.random()}
    return hub.envelopes.make("right", "tremor", start, 4.0, fields | {"amplitude_cm": chance.random()})


async def one_day(folder: Path) -> dict[str, float]:
    """Run the keeper through a day on a simulated clock, with a spool that writes nothing."""
    before_kb = _figure("status", "VmRSS")
    from gateway.hub.history import keeper as module

    now, chance = MIDNIGHT, random.Random(0)
    spool: Any = SimpleNamespace(
        outbox=SimpleNamespace(append=lambda *_: None), sync=lambda: asyncio.sleep(0, True)
    )
    clock: Any = SimpleNamespace(unix=lambda: now, synchronised=True)
    hub = Hub(Config.model_validate({"gateway": {"state_dir": str(folder)}}), spool, clock)
    with mock.patch.object(module, "QUIET_S", 0.0):
        async with module.keep_history(hub) as keeper:
            written, began, longest = _figure("io", "wchar"), time.process_time(), 0.0
            while now < MIDNIGHT + 86_400 + module.GRACE_S:
                for start in range(0, int(module.BATCH_S), 4):
                    hub.publish(_window(hub, now + start, chance))
                now, round_began = now + module.BATCH_S, time.process_time()
                await keeper.tend()
                longest = max(longest, time.process_time() - round_began)
            figures = {
                "summaries": hub.published["right", "summary"],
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
