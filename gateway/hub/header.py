"""A live table's header, kept on disk: a board that stays on does not send it again when the hub restarts."""

from __future__ import annotations

import asyncio
import logging
from pathlib import Path

from gateway.delivery.spool.disk import put
from gateway.devices.decoders.table import TableDecoder

log = logging.getLogger(__name__)


class KeptHeader:
    """The file is a recording with no rows, so it has that format's version."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / "header.csv"
        self._kept = self._read()
        self.decoder = TableDecoder(earlier=self._kept)
        self._writing: asyncio.Future[None] | None = None

    def keep(self) -> None:
        """Store the decoder's header if it is new. Reading never waits for the disk."""
        if self.decoder.preface != self._kept and (self._writing is None or self._writing.done()):
            self._kept = self.decoder.preface
            self._writing = asyncio.get_running_loop().run_in_executor(None, self._write)

    def _read(self) -> str:
        try:
            text = self._path.read_bytes().decode()
        except FileNotFoundError:
            return ""
        except (OSError, UnicodeDecodeError):
            text = ""
        if not text or "\0" in text:
            log.warning("%s: is damaged; reset the device, so that it sends its header again", self._path)
            return ""
        return text

    def _write(self) -> None:
        try:
            self._path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            put(self._path, self._kept.encode(errors="replace"))
        except OSError as error:
            log.warning("%s: cannot be written: %s", self._path, error.strerror)
