"""Plays a simulated hand as the bytes that a device would send, faults included. It does no I/O."""

from __future__ import annotations

import random
from typing import NamedTuple

from gateway.devices.decoders.label import label_line
from gateway.devices.links.xbee_frames import receive_frame
from gateway.devices.profiles import Profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.wire import make_encoder

FIGURE_OF_EIGHT_S = 19.0
_CALIBRATE = b"cal"
_ANSWERS = ("ACK1", "ACK2", "ACK3")
_IMUS = [f"{site}.{kind}" for site in ("hand", "thumb", "index", "ring") for kind in ("acc", "gyr", "mag")]


class Radio(NamedTuple):
    """The XBee that the bytes come through. An `api_mode` of 0 is transparent."""

    api_mode: int = 2
    address: str = "FE31"


def signals_of(profile: Profile) -> tuple[str, ...]:
    """Return what to simulate. Where the stream describes itself, that is a four-IMU glove with sEMG."""
    return profile.signals or (*_IMUS, "forearm.emg")


def rate_of(profile: Profile) -> float:
    """Return the rate to simulate, in Hz."""
    if profile.rate_hz:
        return profile.rate_hz
    if profile.frame.format == "packet":
        return 50.0
    return 100.0


def label_for(profile: Profile, radio: Radio | None, speed: float = 1.0) -> bytes:
    """Return the line that marks a stream as simulated, or nothing where its format has no room for one.

    Binary frames get it only when played at another speed: a hub would take that for the device's rate.
    """
    if profile.is_upload(radio is not None):
        return b""
    if profile.frame.format == "binary" and speed == 1:
        return b""
    return label_line(["simulated"], speed)


class Player:
    """`loss` is the share of frames that are dropped, and `corruption` the share with one bit flipped.

    `label` is sent ahead of the first frame, as a board prints its banner.
    """

    def __init__(
        self,
        profile: Profile,
        hand: SimulatedHand | None = None,
        *,
        radio: Radio | None = None,
        loss: float = 0.0,
        corruption: float = 0.0,
        seed: int = 0,
        label: bytes = b"",
    ) -> None:
        self.hand = hand or SimulatedHand(signals_of(profile), rate_of(profile), seed=seed)
        self.seconds = 0.0
        """How much has been played."""
        self._profile = profile
        self._radio = radio
        self._loss = loss
        self._corruption = corruption
        self._random = random.Random(seed)
        self._label = label
        self._taken = 0
        self.reset()

    def reset(self) -> None:
        """Start again from the header, as a board does when its port is opened. The hand moves on."""
        self._encoder = make_encoder(self._profile, packets=self._radio is not None)
        self._header_due = True
        self._command_tail = b""
        self._answers: list[tuple[float, bytes]] = []

    def hear(self, data: bytes) -> None:
        """Take what was written to the device. One that has BioGlove's replies answers its `cal`."""
        heard = self._command_tail + data
        # The command may come a letter at a time, so the last letters are kept.
        self._command_tail = heard[1 - len(_CALIBRATE) :]
        if _CALIBRATE in heard and not self._answers and set(_ANSWERS) <= set(self._profile.frame.replies):
            self._answers = [
                (self.seconds + step * FIGURE_OF_EIGHT_S, answer.encode())
                for step, answer in enumerate(_ANSWERS)
            ]

    def take(self, seconds: float) -> bytes:
        """Return the bytes of the next `seconds`."""
        self.seconds += seconds
        count = round(self.seconds * self.hand.rate) - self._taken
        self._taken += count
        if count:
            frames = self._encoder.encode(self.hand.take(count))
        else:
            frames = []
        # Without its header a table could never be read, which would test nothing.
        sent = []
        if self._header_due and frames:
            self._header_due = False
            sent = [self._framed(frame) for frame in (self._label, frames.pop(0)) if frame]
        sent += [self._damaged(self._framed(frame)) for frame in frames]
        while self._answers and self._answers[0][0] <= self.seconds:
            sent.append(self._framed(self._answers.pop(0)[1]))
        return b"".join(sent)

    def _framed(self, payload: bytes) -> bytes:
        radio = self._radio
        if radio and radio.api_mode:
            return receive_frame(radio.address, payload, radio.api_mode)
        return payload

    def _damaged(self, frame: bytes) -> bytes:
        if self._random.random() < self._loss:
            return b""
        if self._random.random() >= self._corruption:
            return frame
        damaged = bytearray(frame)
        damaged[self._random.randrange(len(frame))] ^= 1 << self._random.randrange(8)
        return bytes(damaged)
