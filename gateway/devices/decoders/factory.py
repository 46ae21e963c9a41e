"""Chooses the decoder that a profile calls for."""

from __future__ import annotations

from datetime import tzinfo

from gateway.devices.decoders.binary import BinaryDecoder
from gateway.devices.decoders.delimited import DelimitedDecoder
from gateway.devices.decoders.events import Decoder
from gateway.devices.decoders.label import Labelled
from gateway.devices.decoders.packet import PacketDecoder
from gateway.devices.decoders.resends import Resends
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.decoders.tagged import TaggedDecoder, UnendedDecoder
from gateway.devices.decoders.upda import UpdaDecoder
from gateway.devices.decoders.upda_radio import UpdaRadioDecoder
from gateway.devices.decoders.upright import Upright
from gateway.devices.decoders.witmotion import WitmotionDecoder, is_witmotion
from gateway.devices.profiles import Profile

_UNSTATED_RATE_HZ = 50.0


def make_decoder(
    profile: Profile, packets: bool = False, resends: Resends | None = None, zone: tzinfo | None = None
) -> Decoder:
    """Return a new decoder. With `packets`, each `feed` is one radio payload.

    `resends` is what is remembered of earlier uploads, for a glove that may send them again.
    `zone` is for stamps in lines of text that name none.
    """
    decoder: Decoder = Labelled(_for_format(profile, packets, resends or Resends(), zone))
    for signal in profile.signals:
        if axis := profile.sensor(signal).upright:
            decoder = Upright(decoder, signal, axis, profile.rate_hz or _UNSTATED_RATE_HZ)
    return decoder


def _for_format(profile: Profile, packets: bool, resends: Resends, zone: tzinfo | None) -> Decoder:
    match profile.frame.format:
        case "table":
            return TableDecoder()
        case "lines":
            return DelimitedDecoder(profile, zone)
        case "tagged":
            if profile.frame.end:
                return TaggedDecoder(profile)
            return UnendedDecoder(profile)
        case "binary":
            if is_witmotion(profile):
                return WitmotionDecoder(profile)
            return BinaryDecoder(profile)
        case "upda":
            if packets:
                return UpdaRadioDecoder(profile, resends)
            return UpdaDecoder(profile, resends)
        case "packet":
            return PacketDecoder()
