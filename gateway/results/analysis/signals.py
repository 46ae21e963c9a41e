"""`--signals`: every signal of the pipeline, with a row for each input sample."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gateway.core.errors import InputError
from gateway.devices.files.columns import column_names, unit_of
from gateway.processing.stream import Stream
from pipelines.block import Block


@contextmanager
def write_signals(path: Path, stream: Stream) -> Iterator[None]:
    """Write what passes through the stream. Samples that only fill a gap are left out."""
    header: list[str] = []

    def write(block: Block) -> None:
        columns = ["time [s]", *(title for name in block.signals for title in _titles(name, block))]
        if not header:
            header.extend(columns)
            print(",".join(header), file=file)
        elif columns != header:
            raise InputError("its columns change midway, so --signals cannot hold it in one table")
        times = block.times - block.start + stream.timeline.anchors.place(block.start)[0]
        rows = np.hstack([times[:, None], *(_shown(name, block) for name in block.signals)])
        np.savetxt(file, rows[~block.flag("gap")], ["%.6f"] + ["%.7g"] * (len(header) - 1), ",")

    try:
        file = path.open("w")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    with file:
        stream.taps.append(write)
        yield


def _shown(name: str, block: Block) -> np.ndarray:
    """A reading that never came is shown as such, and not as the value that stood in for it."""
    return np.where(block.flag(f"missing:{name}")[:, None], np.nan, block.signals[name])


def _titles(name: str, block: Block) -> list[str]:
    titles = column_names(name, block.signals[name].shape[1])
    if unit := unit_of(name):
        return [f"{title} [{unit}]" for title in titles]
    return titles
