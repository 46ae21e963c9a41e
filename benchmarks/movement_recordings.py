"""The real recordings of repeated movement, as the benchmarks and the tests read them."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pipelines.block import Array, Block

GLOVE_SITES = ("hand", "thumb", "index", "ring")
GLOVE_FIELDS = 38


@dataclass(frozen=True)
class Trial:
    """One of the Belgrade tapping trials."""

    person: str
    healthy: bool
    block: Block


def rows_of(folder: Path) -> list[dict[str, str]]:
    """Return a data set's index."""
    with (folder / "index.csv").open() as file:
        return list(csv.DictReader(file))


def columns(path: Path) -> Array:
    """Return a recording's columns, less the time."""
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]


def belgrade(data: Path) -> list[Trial]:
    """Return the trials, each with gyroscopes on the thumb and the index."""
    trials = []
    for row in rows_of(data / "belgrade"):
        table = columns(data / "belgrade" / row["file"])
        block = Block.of({"thumb.gyr": table[:, :3], "index.gyr": table[:, 3:]}, 200)
        trials.append(Trial(row["person"], row["group"] == "healthy", block))
    return trials


def glove(path: Path) -> Block:
    """Return the gyroscopes of one of the UPDA glove's files."""
    lines = map(str.split, path.read_text().splitlines())
    table = np.array([fields for fields in lines if len(fields) == GLOVE_FIELDS], float)
    # Two fields of sEMG come first, then acc, gyr and mag for each site.
    imus = table[:, 2:].reshape(len(table), len(GLOVE_SITES), 3, 3)
    return Block.of({f"{site}.gyr": imus[:, number, 1] for number, site in enumerate(GLOVE_SITES)}, 100)
