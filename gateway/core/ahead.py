"""Running an iterator on a thread of its own, a few items ahead of its reader."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def ahead(items: Iterator[Item], count: int) -> Iterator[Item]:
    """Yield the same items, none of which may be None. No more than `count` are made before they are wanted.

    An error is raised in its place among the items. Closing this iterator ends the thread.
    """
    thread = ThreadPoolExecutor(max_workers=1)
    try:
        coming = deque(thread.submit(next, items, None) for _ in range(count))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(next, items, None))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)
