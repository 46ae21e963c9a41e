"""Many recordings, on every core, with their output in the order they were given."""

from __future__ import annotations

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from gateway.core.errors import InputError
from gateway.core.messages import encode
from gateway.results.analysis.digest import Digest
from gateway.results.analysis.options import Options
from gateway.results.analysis.overview import LimbRow, LimbRows
from gateway.results.analysis.recording import Analysis
from gateway.results.analysis.signals import write_signals

POLL_S = 0.2
"""How often progress is shown while the workers run."""
LONG_FILE_BYTES = 4 << 20
"""Starting a second process takes about as long as it saves on a file of this size."""

Progress = Callable[[float], None]
Sink = Callable[[bytes], object]
"""Takes each message as a line of JSON."""


@dataclass(frozen=True)
class Outcome:
    """What there is to say of one file, apart from its messages."""

    path: Path
    summary: list[str]
    rows: list[LimbRow]
    """Its part of the table of many files."""
    warnings: list[str]
    error: str | None = None

    @classmethod
    def failure(cls, path: Path, error: str, warnings: Sequence[str] = ()) -> Outcome:
        """Return the outcome of a file that could not be analysed."""
        rows = [LimbRow(str(path), notes={"could not be read"})]
        return cls(path, summary=[], rows=rows, warnings=list(warnings), error=error)


@dataclass(frozen=True)
class Batch:
    """Recordings to analyse alike. Their messages go to each of the `sinks`."""

    paths: Sequence[Path]
    options: Options
    sinks: Sequence[Sink] = ()
    signals: Path | None = None

    def run(self, progress: Progress) -> Iterator[Outcome]:
        """Analyse them all. One that cannot be read does not stop the rest."""
        workers = min(len(self.paths), _cores())
        if workers > 1:
            yield from self._in_parallel(workers, progress)
            return
        for done, path in enumerate(self.paths):
            yield self.one(path, self.sinks, _part_of(progress, done, len(self.paths)))

    def one(self, path: Path, sinks: Sequence[Sink], progress: Progress) -> Outcome:
        """Analyse one of the files, which holds a recording for each sensor that it tells apart."""
        try:
            recordings = self.options.for_each_sensor(path)
        except InputError as error:
            return Outcome.failure(path, str(error))
        if len(recordings) == 1:
            return self._recording(path, str(path), recordings[0], sinks, progress)
        if self.signals:
            return Outcome.failure(path, f"{path}: --signals takes one recording, not {len(recordings)}")
        summary: list[str] = []
        rows: list[LimbRow] = []
        warnings = [f"a column tells {len(recordings)} sensors apart, and each is a recording of its own"]
        error_text = None
        for done, options in enumerate(recordings):
            own_progress = _part_of(progress, done, len(recordings))
            outcome = self._recording(path, f"{path}, {options.device}", options, sinks, own_progress)
            summary += [f"{options.device}:", *(f"  {line}" for line in outcome.summary)]
            rows += outcome.rows
            warnings += [f"{options.device}: {warning}" for warning in outcome.warnings]
            error_text = error_text or outcome.error
        return Outcome(path, summary=summary, rows=rows, warnings=warnings, error=error_text)

    def _should_read_ahead(self, path: Path) -> bool:
        """Tell whether a file is long enough to repay a second process, and there is a core for one."""
        if len(self.paths) >= _cores() or not path.is_file() or path.stat().st_size < LONG_FILE_BYTES:
            return False
        from gateway.core.ahead import may_fork

        return may_fork()

    def _recording(
        self, path: Path, label: str, options: Options, sinks: Sequence[Sink], progress: Progress
    ) -> Outcome:
        digest = Digest()
        limbs = LimbRows(label)
        warnings: list[str] = []
        try:
            analysis = Analysis(path, options, progress, warnings, reads_ahead=self._should_read_ahead(path))
            with write_signals(self.signals, analysis.stream) if self.signals else nullcontext():
                for message in analysis:
                    digest.add(message)
                    limbs.add(message)
                    if sinks:
                        line = encode(message) + b"\n"
                        for sink in sinks:
                            sink(line)
        except InputError as error:
            return Outcome.failure(path, str(error), warnings)
        return Outcome(path, summary=list(digest.lines()), rows=limbs.rows(), warnings=warnings)

    def _in_parallel(self, workers: int, progress: Progress) -> Iterator[Outcome]:
        # One file need not wait for these imports.
        import multiprocessing
        import tempfile

        # Forked workers inherit the batch and the imports. Their output waits in files, not in memory.
        context = multiprocessing.get_context("fork")
        shares = context.RawArray("d", len(self.paths))
        with (
            tempfile.TemporaryDirectory() as folder,
            context.Pool(workers, _Worker.begin, (self, Path(folder), shares)) as pool,
        ):
            outcomes = pool.imap(_Worker.work, range(len(self.paths)))
            for index in range(len(self.paths)):
                outcome = None
                while outcome is None:
                    try:
                        outcome = outcomes.next(timeout=POLL_S)
                    except multiprocessing.TimeoutError:
                        progress(sum(shares) / len(shares))
                self._pass_on(Path(folder, str(index)))
                progress(max(sum(shares), index + 1) / len(shares))
                yield outcome

    def _pass_on(self, waiting: Path) -> None:
        with waiting.open("rb") as lines:
            for line in lines:
                for sink in self.sinks:
                    sink(line)
        waiting.unlink()


class _Worker:
    batch: Batch
    folder: Path
    shares: list[float]

    @classmethod
    def begin(cls, batch: Batch, folder: Path, shares: list[float]) -> None:
        # Ctrl-C is for the parent, which ends the pool.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        cls.batch = batch
        cls.folder = folder
        cls.shares = shares

    @classmethod
    def work(cls, index: int) -> Outcome:
        with (cls.folder / str(index)).open("wb") as lines:
            sinks: list[Sink] = []
            if cls.batch.sinks:
                sinks.append(lines.write)
            return cls.batch.one(cls.batch.paths[index], sinks, partial(cls.shares.__setitem__, index))


def _part_of(progress: Progress, done: int, parts: int) -> Progress:
    """Return the progress of the next of so many equal parts."""
    return lambda share: progress((done + share) / parts)


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return 1
