"""Reading the public recordings that accuracy is measured on."""

from __future__ import annotations

import csv
import gzip
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipelines.block import GRAVITY, Block

DATA = Path(os.environ.get("GLOVE_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))
_TO_SI = {"[g]": GRAVITY, "[deg/s]": np.pi / 180}


@dataclass(frozen=True)
class Recording:
    """One file of a data set, with its labels; those that the set lacks are empty."""

    path: Path
    person: str
    group: str
    activity: str


def index(folder: Path) -> list[Recording]:
    """List a data set's files."""
    with (folder / "index.csv").open() as file:
        rows = list(csv.DictReader(file))
    return [
        Recording(folder / row["file"], *(row.get(key, "") for key in ("person", "group", "activity")))
        for row in rows
    ]


def load(path: Path) -> Block:
    """Read a file of three-axis signals in the recording format, as one run."""
    with gzip.open(path, "rt") as file:
        header = file.readline().strip().split(",")
        table = np.loadtxt(file, delimiter=",")
    signals = {}
    for column in range(1, len(header), 3):
        name, unit = header[column].split()
        signals[name.removesuffix("_x")] = table[:, column : column + 3] * _TO_SI.get(unit, 1)
    return Block(table[:, 0], round((len(table) - 1) / np.ptp(table[:, 0]), 1), signals)
