"""A stretch of raw signal as bytes, with all that it takes to analyse it again."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import msgpack
import numpy as np

from gateway.devices.decoders.label import CARRIED_FLAGS
from pipelines.block import Array, Block

VERSION = 1


@dataclass(frozen=True)
class RawRecord:
    """Lossless, and whole by itself: older records may have been given up for room."""

    block: Block
    """As the timeline made it, before any operator or calibration."""
    start: float
    """Unix time of the first sample."""
    series: str
    """Records of one series share a stream clock."""
    ranges: Mapping[str, float]
    processing: Mapping[str, Any]
    patient: str | None = None
    """The wearer, if the configuration named one. Release 0.1 neither writes this key nor minds it."""

    @property
    def label(self) -> frozenset[str]:
        """The flags that an export must carry, such as `clock_unsynchronised`."""
        return CARRIED_FLAGS.intersection(self.block.flags)

    def labelled(self, flags: Iterable[str]) -> RawRecord:
        """Return a copy that has, on every sample, those of these flags that an export carries."""
        everywhere = np.ones(len(self.block), bool)
        carried = dict.fromkeys(sorted(CARRIED_FLAGS.intersection(flags)), everywhere)
        return replace(self, block=self.block.adding(flags=carried))

    def pack(self) -> bytes:
        """Return a version byte, and then deflated msgpack."""
        block = self.block
        table = {
            "start": self.start,
            "series": self.series,
            "ranges": dict(self.ranges),
            "processing": self.processing,
            "patient": self.patient,
            "rate": block.rate,
            "jitter": block.jitter,
            "times": _bytes(block.times),
            "signals": {name: _bytes(values) for name, values in block.signals.items()},
            "flags": {name: np.flatnonzero(mask).tolist() for name, mask in block.flags.items()},
        }
        return bytes([VERSION]) + zlib.compress(msgpack.packb(table), 1)

    @classmethod
    def unpack(cls, data: bytes) -> RawRecord:
        """Read what `pack` gave, or raise ValueError."""
        if data[:1] != bytes([VERSION]):
            raise ValueError("a raw record is of a later release's format; upgrade glove-gateway")
        table = msgpack.unpackb(zlib.decompress(data[1:]))
        times = np.frombuffer(table["times"], "<f8")
        signals = {
            name: np.frombuffer(values, "<f8").reshape(-1, len(times)).T.copy()
            for name, values in table["signals"].items()
        }
        flags = {name: np.isin(np.arange(len(times)), rows) for name, rows in table["flags"].items()}
        block = Block(times, table["rate"], signals, flags, {}, table["jitter"])
        return cls(
            block=block,
            start=table["start"],
            series=table["series"],
            ranges=table["ranges"],
            processing=table["processing"],
            patient=table.get("patient"),
        )


def _bytes(values: Array) -> bytes:
    # A channel at a time: a sensor's counts recur, and deflate finds them.
    return values.T.astype("<f8").tobytes()
