"""A tremor of known size, as loggers and links would stamp, lose and shuffle its samples."""

from dataclasses import dataclass

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.devices.timing.batches import select
from gateway.processing.config import Processing
from gateway.processing.stream import Stream
from pipelines.block import GRAVITY

DATE = 1_780_000_000.0
TREMOR_CM = 1.5


def shaking(times, hertz, clock=None):
    """An accelerometer alone, whose size goes wrong with the square of any error in time."""
    omega = 2 * np.pi * hertz
    acc = np.random.default_rng(0).normal(0, 0.01, (len(times), 3))
    acc[:, 2] += GRAVITY + TREMOR_CM / 200 * omega**2 * np.sin(omega * times)
    return Samples({"wrist.acc": acc}, clock)


@dataclass(frozen=True)
class Link:
    rate: float
    burst: int = 1
    on_arrival: bool = True
    jitter_s: float = 0.0
    within_s: float = 0.0001
    """What the logger takes over each sample of a packet."""
    slot_s: float = 0.0
    """A Bluetooth connection interval: packets come only at its multiples."""
    loss: float = 0.0
    reordering: float = 0.0
    decimals: int = 6
    hertz: float = 5.0
    seed: int = 0

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng(seed)
        rate = random.choice([25, 30, 50, 52, 62.5, 100, 104, 128, 200, 400])
        burst = int(min(random.choice([1, 2, 3, 5, 10, 12, 20, 25, 36, 50, 100]), 1.5 * rate))
        return cls(
            rate=float(rate * random.uniform(0.98, 1.02)),
            burst=burst,
            on_arrival=bool(random.random() < 0.75),
            jitter_s=float(random.choice([0, 0.002, 0.005, 0.01, 0.03, 0.06])),
            within_s=float(min(random.choice([0, 0.0001, 0.001]), 0.3 / rate)),
            loss=float(random.choice([0, 0, 0, 0.005, 0.02, 0.1, 0.4])),
            reordering=float(random.choice([0, 0, 0.02, 0.1])),
            decimals=int(random.choice([3, 6])),
            hertz=float(random.uniform(4, 7)),
            slot_s=float(random.choice([0, 0, 0, 0.015, 0.03, 0.04875])),
            seed=seed,
        )

    def recorded(self, seconds=30):
        random = np.random.default_rng(self.seed)
        count = int(seconds * self.rate / self.burst)
        times = np.arange(count * self.burst).reshape(count, self.burst) / self.rate
        times = times[random.random(count) >= self.loss]
        stamps = times.ravel()
        if self.on_arrival:
            shape = random.choice(["uniform", "exponential"])
            delays = random.random(len(times)) if shape == "uniform" else random.exponential(0.4, len(times))
            arrivals = (times[:, -1:] + self.jitter_s * delays[:, None]).repeat(self.burst)
            if self.slot_s:
                arrivals = np.ceil(arrivals / self.slot_s) * self.slot_s
            # The logger takes one sample at a time, so none is stamped before the one ahead of it.
            busy = self.within_s * np.arange(len(arrivals))
            stamps = np.maximum.accumulate(arrivals - busy) + busy
        stamps = np.round(DATE + stamps, self.decimals)
        packets = np.arange(len(stamps)).reshape(-1, self.burst)
        for late in np.flatnonzero(random.random(len(packets) - 1) < self.reordering):
            # Where two packets share a stamp, nothing at all could show their order.
            if stamps[packets[late + 1, 0]] != stamps[packets[late, -1]]:
                packets[[late, late + 1]] = packets[[late + 1, late]]
        samples = shaking(times.ravel(), self.hertz, stamps)
        return select(samples, packets.ravel())


def fail(part, error):
    raise error


def tremor_stream(rate_hz=None):
    settings = Processing(rate_hz=rate_hz, pipeline=())
    return Stream(settings, [settings.tremor_measure()], fail)


def windows_of(samples):
    stream = tremor_stream()
    return [result.fields for result in stream.feed([samples]) + stream.flush()]


def is_true(window, hertz, within_hz=0.2, within_share=0.12):
    right_frequency = abs(window["frequency_hz"] - hertz) <= within_hz
    return right_frequency and abs(window["amplitude_cm"] / TREMOR_CM - 1) <= within_share
