"""The parts of `benchmarks.speed` that time `analyze`, as a whole process, on simulated recordings."""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import paradigma_peer
from benchmarks.figure import Figure
from benchmarks.processes import COMMAND, Run, fastest, report_of, run
from benchmarks.rig import simulated
from gateway.core.times import HOUR_S
from gateway.devices.simulator.hand import SimulatedHand

RATE_HZ = 100
REPEATED_S = 300
"""A long file is this much simulated daily life, over and over."""
WRIST_HEADER = ",".join(
    ["time [s]"]
    + [f"wrist.acc_{axis} [m/s^2]" for axis in "xyz"]
    + [f"wrist.gyr_{axis} [rad/s]" for axis in "xyz"]
)

# Only the reading is timed: polars is not charged for starting Python, or for its import.
_POLARS = """
import resource, sys, time
import polars
path, separator, header = sys.argv[1:]
began = time.perf_counter()
cpu_began = time.process_time()
polars.read_csv(path, separator=separator, has_header=header == "header")
seconds = time.perf_counter() - began
print(seconds, time.process_time() - cpu_began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def wrist() -> Iterator[Figure]:
    with _wrist_file(8 * HOUR_S) as path:
        ours, peer = fastest(7, partial(_analyze, path), partial(report_of, _POLARS, path, ",", "header"))
    name = "8 h of a wrist, time over polars reading it"
    yield Figure(name, ours.seconds / peer.seconds, _times(ours, peer), at_most=5)


def paradigma() -> Iterator[Figure]:
    environment = Path(os.environ.get("PARADIGMA_VENV", paradigma_peer.ENVIRONMENT))
    command = paradigma_peer.installed(environment)
    with _wrist_file(8 * HOUR_S) as path:
        detect = partial(run, *command, stdin=json.dumps([str(path)]))
        ours, peer = fastest(4, partial(_analyze, path), detect)
    name = "8 h of a wrist, speed over ParaDigMa"
    yield Figure(name, peer.seconds / ours.seconds, _times(ours, peer), at_least=3.5)


def upda() -> Iterator[Figure]:
    with _upda_file(HOUR_S) as path:
        analyze = partial(_analyze, path, "--profile", "upda")
        ours, peer = fastest(7, analyze, partial(report_of, _POLARS, path, " ", "none"))
    name = "an hour of UPDA text, time over polars reading it"
    yield Figure(name, ours.seconds / peer.seconds, _times(ours, peer), at_most=6)


def short() -> Iterator[Figure]:
    with _wrist_file(5) as path:
        analyze = partial(run, COMMAND, "analyze", path)
        ours, peer = fastest(15, analyze, partial(run, sys.executable, "-c", "import numpy"))
    name = "a 5 s file, time over importing numpy"
    yield Figure(name, ours.seconds / peer.seconds, _times(ours, peer), at_most=3)


def long() -> Iterator[Figure]:
    with _upda_file(HOUR_S) as one_hour, _upda_file(10 * HOUR_S) as ten_hours:
        contenders = [partial(_analyze, path, "--profile", "upda") for path in (one_hour, ten_hours)]
        one, ten = fastest(2, *contenders)
    yield Figure(
        "ten hours of UPDA text, time over one", ten.seconds / one.seconds, _times(ten, one), at_most=11
    )
    detail = f"{ten.resident_mb:.0f} MB against {one.resident_mb:.0f} MB"
    yield Figure("ten hours, memory over one", ten.resident_mb / one.resident_mb, detail, at_most=1.2)


def _analyze(path: Path, *options: str) -> Run:
    return run(COMMAND, "analyze", "--json", *options, path)


def _times(ours: Run, peer: Run) -> str:
    return f"{ours.seconds:.3f} s against {peer.seconds:.3f} s; CPU {ours.cpu_s:.2f} s and {peer.cpu_s:.2f} s"


@contextmanager
def _wrist_file(seconds: int) -> Iterator[Path]:
    """A six-axis sensor's table, with four decimals."""
    hand = SimulatedHand(["wrist.acc", "wrist.gyr"], RATE_HZ, tremor_cm=1.5, daily_life=True)
    signals = hand.take(REPEATED_S * RATE_HZ).signals
    readings = np.hstack([signals["wrist.acc"], signals["wrist.gyr"]])
    rows = [",".join(f"{value:.4f}" for value in row) for row in readings.tolist()]
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        print(WRIST_HEADER, file=file)
        numbers = range(seconds * RATE_HZ)
        file.writelines(f"{number / RATE_HZ:.2f},{rows[number % len(rows)]}\n" for number in numbers)
        file.flush()
        yield Path(file.name)


@contextmanager
def _upda_file(seconds: int) -> Iterator[Path]:
    with tempfile.NamedTemporaryFile(suffix=".txt") as file:
        file.writelines([simulated("upda", REPEATED_S)] * (seconds // REPEATED_S))
        file.flush()
        yield Path(file.name)
