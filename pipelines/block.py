"""The unit of data that operators pass along: a run of evenly sampled signals."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Response = Callable[[Array], Array]
"""A filter's gain (a magnitude, 1 = unchanged) at each of the given frequencies in Hz."""

GRAVITY = 9.80665
"""Standard gravity, in m/s^2."""
KINDS = ("acc", "gyr", "mag", "emg", "pressure", "pressure_ambient", "q", "lin", "slow", "band", "envelope")
"""The kinds of signal that sensors give, and that the built-in operators add."""
FAULTS = ("missing", "zero", "frozen", "implausible")
"""Flags under which a sensor's readings mean nothing. `clipping` is not one: it only understates."""
_LONGEST_STEP = 1.5
"""In sample periods. A longer step between two samples is a gap."""
_FEW_SAMPLES = 200
"""Keeping fewer than this alive costs less than the copy that would free them."""
_NO_VALUES = np.empty((0, 0))


def site_of(name: str) -> str:
    """Return `hand` for `hand.acc`."""
    return name.partition(".")[0]


@lru_cache(maxsize=4096)
def kind_of(name: str) -> str:
    """Return `acc` for `hand.acc`."""
    return name.partition(".")[2]


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Samples with no gap between them. Build one with `Block.of`, and never write to its arrays.

    Signals are named `<site>.<kind>`, and each is a float64 array of shape (samples, width).
    Sensors give `acc` (m/s^2, gravity included), `gyr` (rad/s) and `mag` (uT), all of width 3, and
    `emg` and `pressure` (counts). Operators add `q` (w, x, y, z; sensor to earth, z up) and `lin`
    (acceleration less gravity, in the sensor's frame), among others.
    """

    times: Array
    """Seconds on the stream's own clock, shape (samples,), never decreasing."""
    rate: float
    """Samples a second, which filters are designed for. `times` may drift a little from it."""
    signals: Mapping[str, Array]
    flags: Mapping[str, Mask] = field(default_factory=dict)
    """Which samples are in doubt: `gap` (filled in), or `<cause>:<signal>` such as `clipping:hand.gyr`."""
    responses: Mapping[str, tuple[Response, ...]] = field(default_factory=dict)
    """The filters that each signal has been through, so that a measure can undo their gain."""
    jitter: float = 0.0
    """Seconds by which a device's time stamps may run late without any sample being lost."""

    @classmethod
    def of(cls, signals: Mapping[str, ArrayLike], rate: float, start: float = 0.0) -> Block:
        """Make a block from arrays of shape (samples,) or (samples, width), taken `rate` times a second."""
        if not callable(getattr(signals, "items", None)):
            raise TypeError(
                'expected arrays by the name of their signal, as in Block.of({"hand.acc": array}, rate=100), '
                f"not {type(signals).__name__}"
            )
        if rate is None or isinstance(rate, str):
            raise TypeError(f"expected the rate as a number of samples a second, not {rate!r}")
        if not 0 < rate < np.inf:
            raise ValueError(f"the rate must be above 0 Hz, not {rate}")
        arrays = {name: _as_columns(name, values) for name, values in signals.items()}
        lengths = {name: len(values) for name, values in arrays.items()}
        if len(set(lengths.values())) != 1:
            raise ValueError(f"a block needs one or more signals of the same length, not {lengths}")
        for name in arrays:
            if kind_of(name) not in KINDS:
                warnings.warn(f"no built-in stage reads {name}: {hint_for(kind_of(name))}", stacklevel=2)
        times = start + np.arange(max(lengths.values())) / rate
        return cls(times=times, rate=float(rate), signals=arrays)

    @classmethod
    def join(cls, blocks: Iterable[Block] | Block) -> Block:
        """Join one or more blocks that follow each other."""
        if isinstance(blocks, Block):
            return blocks
        blocks = list(blocks)
        if not blocks:
            raise ValueError("expected one or more blocks to join, and there are none")
        first = blocks[0]
        if len(blocks) == 1:
            return first
        flags = sorted({name for block in blocks for name in block.flags})
        return Block(
            times=np.concatenate([block.times for block in blocks]),
            rate=first.rate,
            signals={name: np.concatenate([b.signals[name] for b in blocks]) for name in first.signals},
            flags={name: np.concatenate([block.flag(name) for block in blocks]) for name in flags},
            responses=first.responses,
            jitter=first.jitter,
        )

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Mask) -> Block:
        if isinstance(rows, (int, str)):
            raise TypeError(
                f"expected a slice or a mask of samples, as in block[:100], not {rows!r}: "
                'a signal is block.signals["hand.acc"]'
            )
        signals = {name: values[rows] for name, values in self.signals.items()}
        flags = {name: part for name, mask in self.flags.items() if (part := mask[rows]).any()}
        return Block(self.times[rows], self.rate, signals, flags, self.responses, self.jitter)

    @property
    def start(self) -> float:
        """The time of the first sample, in seconds."""
        return float(self.times[0])

    @property
    def end(self) -> float:
        """The time at which the next sample is due, in seconds."""
        return float(self.times[-1]) + 1 / self.rate

    @property
    def sites(self) -> dict[str, tuple[str, ...]]:
        """The kinds of signal at each site, such as `{"hand": ("acc", "gyr")}`."""
        sites: dict[str, tuple[str, ...]] = {}
        for name in self.signals:
            sites[site_of(name)] = (*sites.get(site_of(name), ()), kind_of(name))
        return sites

    def names(self, *wanted: str) -> list[str]:
        """Return the signals that match any of the given kinds (`acc`) or full names (`hand.acc`)."""
        return [name for name in self.signals if name in wanted or kind_of(name) in wanted]

    def follows(self, earlier: Block) -> bool:
        """Tell whether this block carries on from `earlier`, with the same signals and no gap."""
        if self.rate != earlier.rate or self.signals.keys() != earlier.signals.keys():
            return False
        step = self.times[0] - earlier.times[-1]
        return bool(0 <= step <= _LONGEST_STEP / self.rate + self.jitter)

    def flag(self, name: str) -> Mask:
        """Return which samples carry a flag."""
        mask = self.flags.get(name)
        if mask is None:
            return np.zeros(len(self), bool)
        return mask

    def usable(self, name: str) -> Mask:
        """Return which samples of a signal can be believed: none of them if the block lacks it."""
        mask = np.full(len(self), name in self.signals)
        if self.flags:
            for fault in FAULTS:
                if (bad := self.flags.get(f"{fault}:{name}")) is not None:
                    mask &= ~bad
        return mask

    def gain(self, name: str, hertz: ArrayLike) -> Array:
        """Return the combined gain of the filters that a signal has been through."""
        frequencies = np.asarray(hertz, dtype=np.float64)
        total = np.ones(frequencies.shape)
        for response in self.responses.get(name, ()):
            total = total * response(frequencies)
        return total

    def adding(
        self,
        signals: Mapping[str, Array] | None = None,
        flags: Mapping[str, Mask] | None = None,
        responses: Mapping[str, tuple[Response, ...]] | None = None,
    ) -> Block:
        """Return a copy with these signals and responses added or replaced, and these flags raised too."""
        raised = {name: mask | self.flag(name) for name, mask in (flags or {}).items() if mask.any()}
        return Block(
            times=self.times,
            rate=self.rate,
            signals={**self.signals, **(signals or {})},
            flags={**self.flags, **raised},
            responses={**self.responses, **(responses or {})},
            jitter=self.jitter,
        )


def hint_for(kind: str) -> str:
    """Say which kind of signal was probably meant by an unknown one."""
    # A name such as `accelerometer` is too long to be close to `acc`, but begins like it.
    close = get_close_matches(kind.lower(), KINDS, n=1) or [own for own in KINDS if own == kind.lower()[:3]]
    if close:
        return f"did you mean {close[0]}?"
    return f"the kinds of signal are {', '.join(KINDS)}"


def runs(blocks: Iterable[Block]) -> list[Block]:
    """Join blocks wherever no gap parts them."""
    groups: list[list[Block]] = []
    for block in filter(len, blocks):
        if groups and block.follows(groups[-1][-1]):
            groups[-1].append(block)
        else:
            groups.append([block])
    return [Block.join(group) for group in groups]


def rest_of(block: Block, first: int) -> Block:
    """Return the samples from `first` on, to be kept. A plain slice would keep all the others alive too."""
    rest = block[first:]
    if first < _FEW_SAMPLES:
        return rest
    signals = {name: values.copy() for name, values in rest.signals.items()}
    return Block(rest.times, rest.rate, signals, rest.flags, rest.responses, rest.jitter)


def outline_of(block: Block) -> Block:
    """Return all that `follows` reads of an earlier block, with none of its signals' values."""
    return Block(block.times, block.rate, dict.fromkeys(block.signals, _NO_VALUES))


def _as_columns(name: str, values: Any) -> Array:
    if not isinstance(name, str) or not site_of(name) or not kind_of(name):
        raise ValueError(f"a signal is named <site>.<kind>, such as hand.acc, not {name!r}")
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"expected an array of numbers for {name}: {error}") from None
    columns = array
    if array.ndim == 1:
        columns = array[:, None]
    if columns.ndim != 2 or (kind_of(name) in ("acc", "gyr", "mag") and columns.shape[1] != 3):
        raise ValueError(f"{name} has shape {array.shape}: give a row per sample and a column per axis")
    return np.ascontiguousarray(columns)
