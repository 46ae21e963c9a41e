"""From a task's raw signal to its recording, and from the recording to its results.

Results come from the recording's text, not from the live pipeline, whose filters remember what came before
the task. So `analyze --task` on a download gives the very same figures.
"""

from __future__ import annotations

import gzip
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import BinaryIO, cast

from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.table import TableDecoder
from gateway.processing.config import Processing
from gateway.processing.config.stated import as_table
from gateway.processing.raw.export import write_records
from gateway.processing.raw.record import RawRecord
from gateway.processing.stream import Stream
from pipelines.block import Block, runs
from pipelines.limbs import Side
from pipelines.result import Result
from pipelines.tasks import Assessment, Task

PIECE_BYTES = 1 << 18


def recording_of(
    blocks: Sequence[Block],
    start: float,
    ranges: Mapping[str, float],
    settings: Processing,
    flags: Iterable[str] = (),
) -> bytes:
    """Return the gzipped recording of one or more blocks, the first of which began at this Unix time."""
    origin = start - blocks[0].start
    processing = as_table(settings)
    records = [RawRecord(run, origin + run.start, "", ranges, processing) for run in runs(blocks)]
    return gzipped(records, flags)


def gzipped(records: Sequence[RawRecord], flags: Iterable[str] = ()) -> bytes:
    """Return the gzipped recording of one or more records."""
    # The file has one label, so a doubt about any run holds for all.
    label = set(flags).union(*(record.label for record in records))
    packed = io.BytesIO()
    with gzip.GzipFile(fileobj=packed, mode="wb", compresslevel=6, mtime=0) as file:
        write_records(cast(BinaryIO, file), (record.labelled(label) for record in records))
    return packed.getvalue()


def score(task: Task, recording: bytes, settings: Processing) -> list[Result]:
    """Return a result for each limb, with times counted from the recording's first sample."""
    reading = {"profile": Processing().profile, "pipeline": tuple(settings.operators()), "rate_hz": None}
    assessment = Assessment(task, settings.tremor_measure(), settings.range_of_motion)
    stream = Stream(settings.model_copy(update=reading), [assessment], _raise)
    decoder = Labelled(TableDecoder(check_units=False))
    results = []
    with gzip.open(io.BytesIO(recording)) as file:
        while piece := file.read(PIECE_BYTES):
            results += stream.feed(decoder.feed(piece))
    return results + stream.feed(decoder.flush()) + stream.flush()


def unscored(
    task: Task, sides: Sequence[Side | None], duration_s: float, why: str, flag: str
) -> list[Result]:
    """Return results that have a task's usual fields, and no figure in any of them."""
    (blank,) = Assessment(task).assess([])
    return [
        replace(
            blank,
            duration_s=round(duration_s, 3),
            fields={**blank.fields, "side": side, "features": {}, "reasons": [why, "There is no score."]},
            flags=(flag,),
        )
        for side in sides
    ]


def _raise(part: str, error: Exception) -> None:
    raise error
