"""Encoders: blocks in, a device's true wire format out. Each is the inverse of a decoder."""

from __future__ import annotations

from typing import Protocol

from gateway.devices.profiles import Profile
from gateway.devices.simulator.wire.frames import BinaryEncoder, LineEncoder, TableEncoder, TaggedEncoder
from gateway.devices.simulator.wire.packet import PacketEncoder
from gateway.devices.simulator.wire.upda import UpdaRadioEncoder
from pipelines.block import Block

MAX_PAYLOAD_BYTES = 95


class Encoder(Protocol):
    """A new one stands for a device that has just been switched on."""

    def encode(self, block: Block) -> list[bytes]:
        """Return frames or radio payloads. Any header comes with the first call."""


def make_encoder(profile: Profile, packets: bool = False) -> Encoder:
    """Return an encoder of blocks that have the profile's signals. `packets` asks for radio payloads."""
    if packets:
        if profile.frame.format == "upda":
            return UpdaRadioEncoder(profile)
        return _Payloads(make_encoder(profile))
    match profile.frame.format:
        case "table":
            return TableEncoder()
        case "lines" | "upda":
            return LineEncoder(profile)
        case "tagged":
            return TaggedEncoder(profile)
        case "binary":
            return BinaryEncoder(profile)
        case "packet":
            return PacketEncoder()


class _Payloads:
    def __init__(self, encoder: Encoder) -> None:
        self._encoder = encoder

    def encode(self, block: Block) -> list[bytes]:
        return [
            frame[start : start + MAX_PAYLOAD_BYTES]
            for frame in self._encoder.encode(block)
            for start in range(0, len(frame), MAX_PAYLOAD_BYTES)
        ]
