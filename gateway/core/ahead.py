"""Running an iterator in a process of its own, a few items ahead of its reader.

A thread would gain little: numpy gives up the GIL in each of its short calls, and must then wait for it.
"""

from __future__ import annotations

import mmap
import os
import pickle
import signal
import traceback
from collections.abc import Generator, Iterator
from contextlib import suppress
from itertools import count, cycle
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NamedTuple, NoReturn, TypeVar

Item = TypeVar("Item")

SLOT_BYTES = 16 << 20
"""The shared memory for one item's arrays. Only the pages that are written to take room."""
_ALIGNMENT = 64


class _End(NamedTuple):
    """Follows the last item."""

    error: Exception | None = None


def may_fork() -> bool:
    """Tell whether this process is known to have one thread. A child would wait for ever on any other."""
    try:
        return len(list(Path("/proc/self/task").iterdir())) == 1
    except OSError:
        return False


def ahead(items: Iterator[Item], depth: int) -> Generator[Item, None, None]:
    """Yield copies of the items, which must pickle. No more than `depth` are made before they are wanted.

    Nothing else that `items` does to memory reaches this process. An error is raised in its place among
    the items. Closing this iterator ends the other process.
    """
    slots = [mmap.mmap(-1, SLOT_BYTES) for _ in range(depth)]
    ours, theirs = Pipe()
    child = os.fork()
    if child == 0:
        ours.close()
        _produce(items, theirs, slots)
    theirs.close()
    try:
        for slot in cycle(slots):
            item = _receive(ours, slot)
            if isinstance(item, _End):
                break
            yield item
    finally:
        ours.close()
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
    if item.error is not None:
        raise item.error


def _produce(items: Iterator[object], connection: Connection, slots: list[mmap.mmap]) -> NoReturn:
    try:
        # Ctrl-C is for the parent, which ends this process.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        for number in count():
            if number >= len(slots):
                connection.recv_bytes()  # The parent has emptied the oldest slot.
            _send(_next(items), connection, slots[number % len(slots)])
    except (EOFError, ConnectionError):
        pass  # The parent has gone.
    except BaseException:
        traceback.print_exc()
    finally:
        # The parent's exit handlers and buffered output are not this process's to finish.
        os._exit(0)


def _next(items: Iterator[object]) -> object:
    try:
        return next(items, _End())
    except Exception as error:
        error.add_note(f"In the process that reads ahead:\n{traceback.format_exc()}")
        return _End(error)


def _send(item: object, connection: Connection, slot: mmap.mmap) -> None:
    """Put the item's arrays in the slot, as far as they fit, and send the rest of it through the pipe."""
    places: list[slice] = []
    used = 0

    def stays_in_pickle(buffer: pickle.PickleBuffer) -> bool:
        nonlocal used
        data = buffer.raw()
        if used + len(data) > len(slot):
            return True
        places.append(slice(used, used + len(data)))
        slot[places[-1]] = data
        used += len(data) + -len(data) % _ALIGNMENT
        return False

    pickled = pickle.dumps(item, protocol=5, buffer_callback=stays_in_pickle)
    connection.send((pickled, places))


def _receive(connection: Connection, slot: mmap.mmap) -> Any:
    try:
        pickled, places = connection.recv()
    except (EOFError, OSError):
        raise ChildProcessError("the process that reads ahead has died") from None
    shared = memoryview(slot)
    buffers = [bytearray(shared[place]) for place in places]
    with suppress(ConnectionError):  # The next receive tells of a child that has died.
        connection.send_bytes(b"")
    return pickle.loads(pickled, buffers=buffers)
