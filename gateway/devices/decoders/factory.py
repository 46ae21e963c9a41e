"""Chooses the decoder that a profile calls for."""

from __future__ import annotations

from gateway.devices.decoders.binary import BinaryDecoder
from gateway.devices.decoders.delimited import DelimitedDecoder
from gateway.devices.decoders.events import Decoder
from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.packet import PacketDecoder
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.decoders.tagged import TaggedDecoder, UnendedDecoder
from gateway.devices.decoders.upda import UpdaDecoder
from gateway.devices.decoders.upda_radio import UpdaRadioDecoder
from gateway.devices.decoders.upright import Upright
from gateway.devices.profiles import Profile

_UNSTATED_RATE_HZ = 50.0


def make_decoder(profile: Profile, packets: bool = False) -> Decoder:
    """Return a new decoder. With `packets`, each `feed` is one radio payload."""
    decoder = _for_format(profile, packets)
    for signal in profile.signals:
        if axis := profile.sensor(signal).upright:
            decoder = Upright(decoder, signal, axis, profile.rate_hz or _UNSTATED_RATE_HZ)
    return Labelled(decoder)


def _for_format(profile: Profile, packets: bool) -> Decoder:
    match profile.frame.format:
        case "table":
            return TableDecoder()
        case "lines":
            return DelimitedDecoder(profile)
        case "tagged":
            return TaggedDecoder(profile) if profile.frame.end else UnendedDecoder(profile)
        case "binary":
            return BinaryDecoder(profile)
        case "upda":
            return UpdaRadioDecoder(profile) if packets else UpdaDecoder(profile)
        case "packet":
            return PacketDecoder()
