"""Writes the project's own packets, as the C encoder in firmware/ does."""

from __future__ import annotations

from binascii import crc_hqx

import numpy as np

from gateway.devices.decoders.packet import (
    CONTENTS,
    HEADER,
    NO_READING,
    SITES,
    SYNC,
    VERSION,
    full_scales,
    gain,
)
from pipelines.block import Block

_SCALES = 0x43
"""8 g and 2000 deg/s."""


class PacketEncoder:
    """A block may have any of the format's sites."""

    def __init__(self) -> None:
        self._sequence = 0

    def encode(self, block: Block) -> list[bytes]:
        """Return a packet for each sample."""
        sensors = [
            self._sensor(block, site, contents)
            for site, kinds in block.sites.items()
            for contents in _sensors_of(kinds)
        ]
        packets = []
        for time, *parts in zip(block.times.tolist(), *sensors, strict=True):
            body = b"".join(parts)
            size, micros = HEADER.size + len(body) + 2, round(time * 1e6) % 2**32
            packet = HEADER.pack(SYNC, VERSION, size, self._sequence, micros) + body
            packets.append(packet + crc_hqx(packet, 0xFFFF).to_bytes(2, "little"))
            self._sequence = (self._sequence + 1) % 256
        return packets

    def _sensor(self, block: Block, site: str, kinds: tuple[str, ...]) -> list[bytes]:
        counts = np.hstack([block.signals[f"{site}.{k}"] / gain(k, full_scales(_SCALES)) for k in kinds])
        counts = np.nan_to_num(np.clip(np.round(counts), -32767, 32767), nan=NO_READING)
        lead = bytes([CONTENTS.index(kinds) << 5 | SITES.index(site), *([_SCALES] * (counts.shape[1] > 1))])
        return [lead + row.tobytes() for row in counts.astype("<i2")]


def _sensors_of(kinds: tuple[str, ...]) -> list[tuple[str, ...]]:
    imu = tuple(kind for kind in ("acc", "gyr", "mag") if kind in kinds)
    return ([imu] if imu else []) + [(kind,) for kind in kinds if kind not in imu]
