"""Reproduce the accuracy figures of docs/measures.md and docs/operators.md: `python -m benchmarks.accuracy`.

It needs the real recordings, scikit-learn, and PyPI for ParaDigMa.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks import (
    accuracy_movement,
    accuracy_orientation,
    accuracy_tremor,
    accuracy_tremor_folds,
    joint_angles,
    paradigma_peer,
)
from benchmarks.recordings import DATA, index
from training.tremor import CACHE_HELP, cached_examples

PARTS = ("tremor", "movement", "joints", "orientation")


def _peer_findings(data: Path, environment: Path | None) -> dict[str, list[float | None]]:
    if environment is None:
        return {}
    paths = [recording.path for recording in index(data / "pads")] + list((data / "patient").glob("*.csv.gz"))
    try:
        return paradigma_peer.findings(paths, environment)
    except subprocess.CalledProcessError as error:
        sys.exit(
            f"ParaDigMa could not be installed or run (exit {error.returncode}); --no-peer leaves it out"
        )


def _tremor(data: Path, environment: Path | None, cache: Path | None) -> None:
    peer = _peer_findings(data, environment)
    accuracy_tremor_folds.report(cached_examples(data, cache), peer)
    accuracy_tremor.report(data, peer)


def _joints(data: Path) -> None:
    joint_angles.simulated()
    joint_angles.real(data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data", type=Path, default=DATA, help="the recordings; by default GLOVE_DATA")
    parser.add_argument(
        "--peer-venv", type=Path, default=paradigma_peer.ENVIRONMENT, help="where ParaDigMa is installed"
    )
    parser.add_argument("--no-peer", action="store_true", help="leave ParaDigMa out")
    parser.add_argument("--cache", type=Path, help=CACHE_HELP)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no part is called {min(unknown)!r}; there are {', '.join(PARTS)}")
    if not (options.data / "pads" / "index.csv").is_file():
        parser.error(f"no real recordings in {options.data}; give --data, or set GLOVE_DATA")
    peer_environment = None if options.no_peer else options.peer_venv
    reports = {
        "tremor": lambda data: _tremor(data, peer_environment, options.cache),
        "movement": accuracy_movement.report,
        "joints": _joints,
        "orientation": accuracy_orientation.report,
    }
    for part in options.parts or PARTS:
        print(f"\n== {part}", flush=True)
        reports[part](options.data)


if __name__ == "__main__":
    main()
