"""Telling the parts of the hub what has happened."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import TypeVar

log = logging.getLogger(__name__)
Item = TypeVar("Item")


def notify_all(listeners: list[Callable[[Item], None]], item: Item) -> None:
    """Call each listener. One that fails stops neither the others nor the caller."""
    for listener in tuple(listeners):
        try:
            listener(item)
        except Exception:
            log.exception("%s failed", getattr(listener, "__qualname__", listener))
