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

_CRC_BYTES = 2
_MAX_COUNTS = 32767
"""The limit either way. The one value below it is kept for `NO_READING`."""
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
            size = HEADER.size + len(body) + _CRC_BYTES
            micros = round(time * 1e6) % 2**32
            packet = HEADER.pack(SYNC, VERSION, size, self._sequence, micros) + body
            packets.append(packet + crc_hqx(packet, 0xFFFF).to_bytes(_CRC_BYTES, "little"))
            self._sequence = (self._sequence + 1) % 256
        return packets

    def _sensor(self, block: Block, site: str, kinds: tuple[str, ...]) -> list[bytes]:
        counts = np.hstack([block.signals[f"{site}.{k}"] / gain(k, full_scales(_SCALES)) for k in kinds])
        counts = np.nan_to_num(np.clip(np.round(counts), -_MAX_COUNTS, _MAX_COUNTS), nan=NO_READING)
        # The first byte has the contents in its top three bits, and the site in the rest.
        lead = bytes([CONTENTS.index(kinds) << 5 | SITES.index(site)])
        if counts.shape[1] > 1:  # Only an IMU states its full scales.
            lead += bytes([_SCALES])
        return [lead + row.tobytes() for row in counts.astype("<i2")]


def _sensors_of(kinds: tuple[str, ...]) -> list[tuple[str, ...]]:
    """Group a site's signals as packets do: the IMU's together, and each other alone."""
    imu = tuple(kind for kind in ("acc", "gyr", "mag") if kind in kinds)
    sensors: list[tuple[str, ...]] = [(kind,) for kind in kinds if kind not in imu]
    if imu:
        sensors.insert(0, imu)
    return sensors
