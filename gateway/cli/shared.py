"""Flags and output that several commands share."""

from __future__ import annotations

import sys
import time
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

QUIET_S = 1.0
"""Work that ends sooner than this shows no progress bar."""
BAR_WIDTH = 30

ConfigFile = Annotated[Path, typer.Option("--config", "-c", metavar="FILE", help="The configuration.")]
Seconds = Annotated[float | None, typer.Option(min=0, metavar="N", help="Stop after this long.")]
DEFAULT_CONFIG = Path("config.toml")


def warn(text: str) -> None:
    """Tell the user something that does not stop the command."""
    print(f"warning: {text}", file=sys.stderr)


def run_for(seconds: float | None, work: Callable[[], Awaitable[None]]) -> None:
    """Run until the time is up, Ctrl-C or SIGTERM, and then clean up and return."""
    import asyncio
    import signal

    async def main() -> None:
        task = asyncio.ensure_future(work())
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, task.cancel)
        if seconds is not None:
            loop.call_later(seconds, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    asyncio.run(main())


@contextmanager
def progress_line() -> Iterator[Callable[[float], None]]:
    """Show a share done, from 0 to 1, on a terminal and once the work has taken a second.

    The cursor is left at the start of the line, and 1 wipes it, so that other output can follow.
    """
    began = time.monotonic()
    shown = ""

    def show(share: float) -> None:
        nonlocal shown
        spent = time.monotonic() - began
        text = ""
        if spent > QUIET_S and 0 < share < 1:
            bar = "#" * int(BAR_WIDTH * share)
            text = f"[{bar:<{BAR_WIDTH}}] {share:4.0%}, about {spent / share - spent:.0f} s to go"
        if text != shown and sys.stderr.isatty():
            print(f"\x1b[K{text}\r", end="", file=sys.stderr, flush=True)
        shown = text

    try:
        yield show
    finally:
        show(1)
