"""Every speed and memory bar, ours and the peers' in one run: `python -m benchmarks.speed [PART...]`.

Run it on an idle machine. Exits 1 where a figure falls short of its bar. The part `paradigma` installs that
peer from PyPI, in the virtual environment that PARADIGMA_VENV names, or else in build/paradigma.
"""

from __future__ import annotations

import os
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.files import long, paradigma, short, upda, wrist
from benchmarks.live import LOOK_AHEAD_S, Live, live, write_card
from benchmarks.processes import COMMAND, fastest, run

CONFIG = Path(__file__).parents[1] / "config.toml"
CARD_HOURS = 6


def kernels() -> Iterator[Figure]:
    from benchmarks.kernels import band_pass, fusion, hampel

    for row in (*fusion(), *hampel(), *band_pass()):
        detail = f"{row.ours_ns:.1f} ns against {row.peer_ns:.1f} ns"
        yield Figure(f"{row.work}, speed over {row.peer}", row.speedup, detail, at_least=row.least_speedup)


def one() -> Iterator[Figure]:
    found = live(1, 60)
    yield Figure("one glove, % of a core", found.core_percent, at_most=2)
    yield Figure("one glove, MB resident", found.resident_mb, at_most=110)
    yield Figure("one glove, worst ms from a window's last sample to `tremor`", found.worst_ms, at_most=200)


def fifty() -> Iterator[Figure]:
    found = live(50, 60)
    yield Figure("50 gloves, % of a core", found.core_percent, f"{found.resident_mb:.0f} MB", at_most=60)
    yield from _losses("50 gloves", found)
    detail = f"worst {_once_complete(found.worst_ms):.0f} ms"
    name = "50 gloves, p99 ms from the last sample needed"
    yield Figure(name, _once_complete(found.p99_ms), detail, at_most=100)


def crowd() -> Iterator[Figure]:
    found = live(200, 60, in_phase=True)
    detail = f"{found.resident_mb:.0f} MB"
    yield Figure("200 gloves in phase, % of a core", found.core_percent, detail, at_most=100)
    yield from _losses("200 gloves in phase", found)
    detail = f"worst {found.worst_ms:.0f} ms"
    yield Figure("200 gloves in phase, p99 ms from a window's last sample", found.p99_ms, detail, at_most=500)


def _losses(name: str, found: Live) -> Iterator[Figure]:
    yield Figure(f"{name}, samples lost", found.lost_samples, at_most=0)
    yield Figure(f"{name}, windows lost or in doubt", found.lost_windows, at_most=0)


def _once_complete(wait_ms: float) -> float:
    """Count a wait from the last sample that the message needs, and not from the last of its window."""
    return wait_ms - 1000 * LOOK_AHEAD_S


def drain() -> Iterator[Figure]:
    from benchmarks import spool

    with spool.broker() as port:
        rounds = [spool.drain(port) for _ in range(3)]
    ours, peer = (max(found[key] for found in rounds) for key in ("spool_per_s", "paho_per_s"))
    yield Figure(
        "draining, rate over bare paho", ours / peer, f"{ours:.0f} against {peer:.0f} a second", at_least=0.7
    )


def card() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        write_card(Path(folder), CARD_HOURS)
        found = live(1, 44, Path(folder))
    yield Figure(
        "23-IMU card to subscriber, times real time", CARD_HOURS * 3600 / found.import_s, at_least=500
    )
    yield Figure("the live glove meanwhile, worst ms", _once_complete(found.worst_ms), at_most=100)
    yield Figure("the live glove meanwhile, samples lost", found.lost_samples, at_most=0)


def start() -> Iterator[Figure]:
    peer, *ours = fastest(
        9,
        partial(run, sys.executable, "-c", "import scipy.signal"),
        partial(run, COMMAND, "--help"),
        partial(run, COMMAND, "check", "--config", CONFIG),
    )
    for name, own in zip(("--help", "check"), ours, strict=True):
        detail = f"{own.seconds:.2f} s against {peer.seconds:.2f} s"
        yield Figure(
            f"{name}, time over importing scipy.signal", own.seconds / peer.seconds, detail, at_most=0.5
        )


PARTS: dict[str, Callable[[], Iterator[Figure]]] = {
    part.__name__: part
    for part in (kernels, wrist, paradigma, upda, short, long, one, fifty, crowd, drain, card, start)
}


def main() -> int:
    wanted = sys.argv[1:] or list(PARTS)
    if not set(wanted) <= PARTS.keys():
        sys.exit(f"the parts are {', '.join(PARTS)}")
    machine = f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    print(f"{machine}, load {os.getloadavg()[0]:.1f}")
    holds = True
    for name in wanted:
        for figure in PARTS[name]():
            print(figure, flush=True)
            holds &= figure.holds
    return int(not holds)


if __name__ == "__main__":
    sys.exit(main())
