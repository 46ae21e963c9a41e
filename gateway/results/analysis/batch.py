"""Many recordings, on every core, with their output in the order they were given."""

from __future__ import annotations

import multiprocessing
import multiprocessing.pool
import os
import shutil
import signal
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from gateway.core.errors import InputError
from gateway.core.messages import encode
from gateway.results.analysis.digest import Digest
from gateway.results.analysis.options import Options
from gateway.results.analysis.recording import Analysis
from gateway.results.analysis.signals import write_signals

Progress = Callable[[float], None]


@dataclass(frozen=True)
class Outcome:
    """What there is to say of one recording, apart from its messages."""

    path: Path
    summary: list[str]
    warnings: list[str]
    error: str | None = None


@dataclass(frozen=True)
class Batch:
    """Recordings to analyse alike. With `json`, their messages are written there, one a line."""

    paths: Sequence[Path]
    options: Options
    json: BinaryIO | None = None
    signals: Path | None = None

    def run(self, progress: Progress) -> Iterator[Outcome]:
        """Analyse them all. One that cannot be read does not stop the rest."""
        workers = min(len(self.paths), _cores())
        if workers > 1:
            yield from self._in_parallel(workers, progress)
            return
        for done, path in enumerate(self.paths):
            yield self.one(path, self.json, lambda share: progress((done + share) / len(self.paths)))  # noqa: B023

    def one(self, path: Path, json: BinaryIO | None, progress: Progress) -> Outcome:
        """Analyse one of the files, which holds a recording for each sensor that it tells apart."""
        try:
            recordings = self.options.for_each_sensor(path)
        except InputError as error:
            return Outcome(path, [], [], str(error))
        if len(recordings) == 1:
            return self._recording(path, recordings[0], json, progress)
        if self.signals:
            return Outcome(path, [], [], f"{path}: --signals takes one recording, not {len(recordings)}")
        summary: list[str] = []
        warnings = [f"a column tells {len(recordings)} sensors apart, and each is a recording of its own"]
        error_text = None
        for options in recordings:
            outcome = self._recording(path, options, json, progress)
            summary += [f"{options.device}:", *(f"  {line}" for line in outcome.summary)]
            warnings += [f"{options.device}: {warning}" for warning in outcome.warnings]
            error_text = error_text or outcome.error
        return Outcome(path, summary, warnings, error_text)

    def _recording(self, path: Path, options: Options, json: BinaryIO | None, progress: Progress) -> Outcome:
        digest = Digest()
        warnings: list[str] = []
        try:
            analysis = Analysis(path, options, progress, warnings)
            with write_signals(self.signals, analysis.stream) if self.signals else nullcontext():
                for message in analysis:
                    if json is None:
                        digest.add(message)
                    else:
                        json.write(encode(message) + b"\n")
        except InputError as error:
            return Outcome(path, [], warnings, str(error))
        return Outcome(path, list(digest.lines()), warnings)

    def _in_parallel(self, workers: int, progress: Progress) -> Iterator[Outcome]:
        # Forked workers inherit the batch and the imports. Their output waits in files, not in memory.
        context = multiprocessing.get_context("fork")
        shares = context.RawArray("d", len(self.paths))
        with (
            tempfile.TemporaryDirectory() as folder,
            context.Pool(workers, _Worker.begin, (self, Path(folder), shares)) as pool,
        ):
            outcomes = pool.imap(_Worker.work, range(len(self.paths)))
            for index in range(len(self.paths)):
                while (outcome := _next(outcomes)) is None:
                    progress(sum(shares) / len(shares))
                if self.json is not None:
                    with (waiting := Path(folder, str(index))).open("rb") as lines:
                        shutil.copyfileobj(lines, self.json)
                    waiting.unlink()
                progress(max(sum(shares), index + 1) / len(shares))
                yield outcome


class _Worker:
    batch: Batch
    folder: Path
    shares: list[float]

    @classmethod
    def begin(cls, batch: Batch, folder: Path, shares: list[float]) -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        cls.batch, cls.folder, cls.shares = batch, folder, shares

    @classmethod
    def work(cls, index: int) -> Outcome:
        with (cls.folder / str(index)).open("wb") as lines:
            json = lines if cls.batch.json else None
            return cls.batch.one(
                cls.batch.paths[index], json, lambda share: cls.shares.__setitem__(index, share)
            )


def _next(outcomes: multiprocessing.pool.IMapIterator[Outcome]) -> Outcome | None:
    try:
        return outcomes.next(timeout=0.2)
    except multiprocessing.TimeoutError:
        return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else 1
