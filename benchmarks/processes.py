"""Timing whole processes, ours and a peer's by turns."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

COMMAND = Path(sys.executable).with_name("glove-gateway")

# A child's peak memory starts from its parent's size, so a small go-between starts it.
_GO_BETWEEN = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
seconds = time.perf_counter() - began
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)
"""


class Run(NamedTuple):
    seconds: float
    cpu_s: float
    resident_mb: float


def run(*command: str | Path, stdin: str = "") -> Run:
    """Run a command to its end, and discard its output."""
    return report_of(_GO_BETWEEN, *command, stdin=stdin)


def report_of(script: str, *arguments: str | Path, stdin: str = "") -> Run:
    """Run a Python script that prints the three figures of a `Run`."""
    command = [sys.executable, "-c", script, *arguments]
    printed = subprocess.check_output(command, input=stdin, text=True, env=_environment())
    return Run(*map(float, printed.split()))


def fastest(rounds: int, *contenders: Callable[[], Run]) -> list[Run]:
    """Return each one's fastest run. They take turns, so that a slow spell of the machine hits all alike."""
    runs = [[contender() for contender in contenders] for _ in range(rounds)]
    return [min(own) for own in zip(*runs, strict=True)]


def _environment() -> dict[str, str]:
    """Python's defaults. An installed package has its bytecode, which here the first run writes."""
    unwanted = ("PYTHONDONTWRITEBYTECODE", "PYTHONUNBUFFERED", "OPENBLAS_NUM_THREADS")
    environment = {name: value for name, value in os.environ.items() if name not in unwanted}
    return environment | {"PYTHONPYCACHEPREFIX": _bytecode_folder().name}


@cache
def _bytecode_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()
