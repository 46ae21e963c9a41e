"""What every live link offers. A link makes one attempt; the device's supervisor makes the next."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import AbstractAsyncContextManager
from typing import Protocol


class LinkError(Exception):
    """The link could not be opened, or was lost. The message says why, and what to do about it."""


class Connection(Protocol):
    """An open link to one device."""

    @property
    def arrival(self) -> float:
        """When the last of the bytes that `read` has just returned came, on the monotonic clock.

        A busy hub reads them some time later, and must not take its own delay for the device's.
        """

    async def read(self) -> bytes:
        """Wait for bytes and return all that have come, or one payload on a link of packets.

        Safe to cancel. Raises `LinkError` once the link is lost and all that it brought has been read.
        """

    async def write(self, data: bytes) -> None:
        """Send bytes to the device, or raise `LinkError`."""


class Link(Protocol):
    """A way to reach one device."""

    @property
    def packets(self) -> bool:
        """Whether each read is one radio payload, rather than any cut of a byte stream."""

    @property
    def readings(self) -> Mapping[str, float]:
        """The link's own figures, if any: `rssi_dbm`, and running totals such as `frame_errors`."""

    def connect(self) -> AbstractAsyncContextManager[Connection]:
        """Open the link, or raise `LinkError`. Leaving the context frees all that it took."""
