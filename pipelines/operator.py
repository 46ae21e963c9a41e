"""Operators: a synchronous, stateful core, and the thin async shell that `|` puts around it."""

from __future__ import annotations

import warnings
from abc import ABC, abstractmethod
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator, Mapping
from typing import Generic, TypeVar

from pipelines.block import Block, outline_of
from pipelines.result import Result

Out = TypeVar("Out", covariant=True)
Next = TypeVar("Next")

_HOW_TO_MAKE = 'make one with Block.of({"hand.acc": array}, rate=100), or read a file with gateway.read(path)'


class Stage(ABC, Generic[Out]):
    """Anything that blocks can be pushed through. An instance holds the state of one stream."""

    __array_ufunc__ = None
    __pandas_priority__ = 10_000
    """These two make numpy and pandas leave `array | stage` to `__ror__`, which says what was expected."""

    @abstractmethod
    def push(self, block: Block) -> list[Out]:
        """Take the next block, and return the output that is now complete."""

    @abstractmethod
    def flush(self) -> list[Out]:
        """End the stream and return what was held back. The stage is then ready for another."""

    @property
    def patience(self) -> float:
        """Seconds of further signal that cannot complete any output: a caller may batch that much."""
        return 0.0

    def run(self, blocks: Iterable[Block] | Block) -> Iterator[Out]:
        """Push a whole stream through, with no event loop. A single block is a stream too."""
        for block in _as_stream(blocks):
            yield from self.push(_checked(block))
        yield from self.flush()

    def __or__(self: Stage[Block], after: Stage[Next]) -> Stage[Next]:
        if isinstance(after, type):
            raise TypeError(f"expected a stage after |, not its class: write {after.__name__}()")
        if not isinstance(after, Stage):
            raise TypeError(
                f"expected a stage after |, not {type(after).__name__}: "
                "write blocks | stage, or stage.run(blocks)"
            )
        return _Pair(self, after)

    def __ror__(self, source: AsyncIterable[Block] | Iterable[Block] | Block) -> AsyncIterator[Out]:
        if not isinstance(source, AsyncIterable):
            source = _asynchronous(_as_stream(source))
        return self._run_async(source)

    async def _run_async(self, source: AsyncIterable[Block]) -> AsyncIterator[Out]:
        # Pulling one block at a time leaves no queue to grow: a slow consumer slows the source.
        async for block in source:
            for output in self.push(_checked(block)):
                yield output
        for output in self.flush():
            yield output


class Operator(Stage[Out]):
    """A stage that sees only unbroken runs: at a gap it is finished, and begun afresh.

    Subclasses are dataclasses whose fields are their settings. They write `process`, and `begin` and
    `finish` if they keep state. What they return must not depend on how a run was cut into blocks.
    """

    _last: Block | None = None
    _warns = True

    def begin(self, first: Block) -> None:
        """Set up the state for a run with the rate and signals of `first`, which is processed next."""

    @abstractmethod
    def process(self, block: Block) -> list[Out]:
        """Take the next block of the run, which is never empty."""

    def finish(self) -> list[Out]:
        """Return what is still held back at the end of a run."""
        return []

    def push(self, block: Block) -> list[Out]:
        if not len(_checked(block)):
            return []
        ended: list[Out] = []
        if self._last is not None and not block.follows(self._last):
            ended = self.flush()
        if self._last is None:
            self._warn_if_unmatched(block)
            self.begin(block)
        self._last = outline_of(block)
        return ended + self.process(block)

    def flush(self) -> list[Out]:
        if self._last is None:
            return []
        self._last = None
        return self.finish()

    def _unmatched(self, first: Block) -> str | None:
        """Say which input the operator was set to read and does not find in this block, if any."""
        return None

    def _warn_if_unmatched(self, first: Block) -> None:
        if self._warns and (cause := self._unmatched(first)):
            self._warns = False  # once is enough for a stream with many gaps
            signals = ", ".join(first.signals)
            warnings.warn(f"{type(self).__name__} {cause}; the stream has {signals}", stacklevel=4)


def silence(stage: object) -> None:
    """Let an operator find no input without a warning, as in a pipeline that serves any set of sensors."""
    if isinstance(stage, Operator):
        stage._warns = False


def unmatched(operator: Operator[Out], block: Block) -> str | None:
    """Say which input an operator was set to read and would not find in this block, if any."""
    return operator._unmatched(block)


class _Pair(Stage[Out]):
    def __init__(self, before: Stage[Block], after: Stage[Out]) -> None:
        self._before = before
        self._after = after

    def push(self, block: Block) -> list[Out]:
        return self._forward(self._before.push(block))

    def flush(self) -> list[Out]:
        return self._forward(self._before.flush()) + self._after.flush()

    @property
    def patience(self) -> float:
        return self._after.patience

    def _forward(self, blocks: list[Block]) -> list[Out]:
        return [output for block in blocks for output in self._after.push(block)]


def _as_stream(source: Iterable[Block] | Block) -> Iterable[Block]:
    if isinstance(source, Block):
        return [source]
    if isinstance(source, AsyncIterable) and not isinstance(source, Iterable):
        raise TypeError("expected a Block or an iterable of them: read an async stream with `source | stage`")
    # A file's name, an array and a table are iterable too, but not of blocks.
    is_table = isinstance(source, Mapping) or hasattr(source, "shape")
    if is_table or isinstance(source, str) or not isinstance(source, Iterable):
        raise TypeError(
            f"expected a Block or an iterable of them, not {type(source).__name__}: {_HOW_TO_MAKE}"
        )
    return source


def _checked(block: Block) -> Block:
    if isinstance(block, Block):
        return block
    if isinstance(block, Result):
        raise TypeError("expected a Block, not a Result: a measure, such as Tremor, must be the last stage")
    raise TypeError(f"expected a Block, not {type(block).__name__}: {_HOW_TO_MAKE}")


async def _asynchronous(blocks: Iterable[Block]) -> AsyncIterator[Block]:
    for block in blocks:
        yield block
