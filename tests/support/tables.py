"""A small recording with exact physics, and ways to spell it and to read it."""

from dataclasses import dataclass

import numpy as np

from gateway.devices.decoders.events import Problem, Samples
from gateway.devices.decoders.table import TableDecoder
from gateway.devices.files import read_recording
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY

ACC = [f"hand.acc_{axis} [m/s^2]" for axis in "xyz"]
GYR = [f"hand.gyr_{axis} [rad/s]" for axis in "xyz"]
NAMES = ["time [s]", *ACC, *GYR]


def rolling(times, swing=0.8, hertz=0.2):
    """Rows of time, acc and gyr for a hand that rolls to and fro about x."""
    phase = 2 * np.pi * hertz * times
    angle, speed = swing * np.sin(phase), 2 * np.pi * hertz * swing * np.cos(phase)
    zero = np.zeros(len(times))
    return np.c_[times, zero, GRAVITY * np.sin(angle), GRAVITY * np.cos(angle), speed, zero, zero]


ROWS = rolling(np.arange(150) / 50).round(4)


def table(rows=ROWS, names=NAMES, delimiter=",", cell=repr):
    lines = [names, *([cell(value) for value in row] for row in np.asarray(rows).tolist())]
    return "".join(delimiter.join(line) + "\n" for line in lines if line)


@dataclass
class Decoded:
    """Events, with the samples joined."""

    events: list

    @property
    def samples(self):
        return [event for event in self.events if isinstance(event, Samples)]

    @property
    def clock(self):
        return np.concatenate([samples.clock for samples in self.samples])

    @property
    def rows(self):
        return np.c_[self.clock, self["hand.acc"], self["hand.gyr"]]

    @property
    def others(self):
        return [event for event in self.events if not isinstance(event, Samples)]

    @property
    def reasons(self):
        return [event.reason for event in self.events if isinstance(event, Problem)]

    @property
    def details(self):
        return "\n".join(event.detail for event in self.events if isinstance(event, Problem))

    def __getitem__(self, signal):
        return np.concatenate([samples.signals[signal] for samples in self.samples])

    def one_by_one(self):
        """Every event in order, in a form that does not depend on how samples were batched."""
        found = []
        for event in self.events:
            if isinstance(event, Samples):
                columns = [*event.signals.values(), *([] if event.clock is None else [event.clock])]
                found += [(*event.signals, row.tobytes()) for row in np.column_stack(columns)]
            else:
                found.append(event)
        return found


def decode(*pieces, decoder=None):
    decoder = decoder or TableDecoder()
    data = [piece.encode() if isinstance(piece, str) else piece for piece in pieces]
    return Decoded([event for piece in data for event in decoder.feed(piece)] + decoder.flush())


def read(path, profile="csv"):
    return Decoded(list(read_recording(path, load_profile(profile))))
