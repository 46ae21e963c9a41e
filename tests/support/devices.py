"""Running profiles' decoders, and comparing what they give."""

from dataclasses import dataclass

import numpy as np

from gateway.devices.decoders.events import Lost, Problem, Samples
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.hand import SimulatedHand
from gateway.devices.simulator.player import rate_of, signals_of


@dataclass
class Decoded:
    events: list

    def __len__(self):
        return sum(map(len, self.of(Samples)))

    def __getitem__(self, name):
        return np.concatenate([samples.signals[name] for samples in self.of(Samples)])

    def of(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    @property
    def clock(self):
        return np.concatenate([samples.clock for samples in self.of(Samples)])

    @property
    def lost(self):
        return sum(event.count for event in self.of(Lost))

    @property
    def reasons(self):
        return [problem.reason for problem in self.of(Problem)]

    @property
    def outline(self):
        """The events in order, with each run of samples as its length and each problem as its reason."""
        outline = []
        for event in self.events:
            if not isinstance(event, Samples):
                outline.append(event.reason if isinstance(event, Problem) else event)
            elif outline and isinstance(outline[-1], int):
                outline[-1] += len(event)
            else:
                outline.append(len(event))
        return outline

    @property
    def exactly(self):
        """Everything, sample by sample, so that how samples were batched makes no difference."""
        flat = []
        for event in self.events:
            if isinstance(event, Samples):
                clock = [] if event.clock is None else [event.clock]
                flat += [row.tobytes() for row in np.column_stack([*event.signals.values(), *clock])]
            else:
                flat.append(event)
        return flat


def decode(profile, *pieces, packets=False):
    decoder = make_decoder(load_profile(profile) if isinstance(profile, str) else profile, packets)
    return Decoded([event for piece in pieces for event in decoder.feed(piece)] + decoder.flush())


def decode_any_way(profile, data):
    """Decode whole, and check that a byte at a time gives just the same."""
    whole = decode(profile, data)
    assert decode(profile, *(data[i : i + 1] for i in range(len(data)))).exactly == whole.exactly
    return whole


def own_profile(folder, text):
    (folder / "own.toml").write_text(text)
    return load_profile("own.toml", folder)


def moving_block(profile, count, seed=0):
    hand = SimulatedHand(signals_of(profile), rate_of(profile), seed=seed, tremor_cm=1.0)
    return hand.take(count)
