"""Whose windows may be counted together."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple, Self

from gateway.core.messages import Summary, TremorWindow, tremor_method_of
from gateway.core.messages.fields import Side


class Limb(NamedTuple):
    """One person's hand, as one device and one method measured it."""

    gateway: str
    device: str
    side: Side | None
    patient: str | None
    method: str

    @classmethod
    def of(cls, message: TremorWindow | Summary) -> Self:
        return cls(
            gateway=message["gateway"],
            device=message["device"],
            side=message.get("side") or None,
            patient=message.get("patient") or None,
            method=tremor_method_of(message),
        )

    def shares_sensor_with(self, other: Limb) -> bool:
        """Whether the two differ at most in their wearer and their method."""
        return (self.gateway, self.device, self.side) == (other.gateway, other.device, other.side)

    def other_hand(self, limbs: Iterable[Limb]) -> Limb | None:
        """Return the device's own other hand, or else the gateway's, if it has just one left and one right.

        Two people's hands are never a pair, and nor are the figures of two methods.
        """
        person = (self.gateway, self.patient, self.method)
        on_gateway = [
            limb for limb in limbs if limb.side and (limb.gateway, limb.patient, limb.method) == person
        ]
        on_device = [limb for limb in on_gateway if limb.device == self.device]
        for pair in (on_device, on_gateway):
            if self in pair and len(pair) == 2 and pair[0].side != pair[1].side:
                return next(limb for limb in pair if limb != self)
        return None
