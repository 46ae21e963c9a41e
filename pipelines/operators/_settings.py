"""Checks and naming rules that operators share."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf

from pipelines.block import KINDS, Block, hint_for, kind_of, site_of

_ADDED_BY = {
    "q": "a fusion",
    "lin": "a fusion and the removal of gravity",
    "slow": "a low-pass",
    "band": "a band-pass",
    "envelope": "an envelope",
}


def require_positive(**settings: float) -> None:
    """Raise ValueError unless each setting is a finite number above 0."""
    for name, value in settings.items():
        if not 0 < value < inf:
            raise ValueError(f"{name} must be above 0, not {value}")


def require_between(low: float, high: float, **settings: float) -> None:
    """Raise ValueError unless each setting is from `low` to `high`."""
    for name, value in settings.items():
        if not low <= value <= high:
            raise ValueError(f"{name} must be from {low:g} to {high:g}, not {value}")


def require_routes(signals: Sequence[str], output: str) -> None:
    """Raise ValueError on a choice of signals, or a name for the output, that can never work."""
    if isinstance(signals, str) or not signals:
        raise ValueError(f'signals must be a list such as ["acc", "hand.gyr"], not {signals!r}')
    if output and not output.isidentifier():
        raise ValueError(f'output must be one word such as "band", or "" to work in place, not {output!r}')


def unmatched_signals(block: Block, signals: Sequence[str]) -> str | None:
    """Say which of the signals that are asked for a block lacks, and what would mend that.

    A known kind may be absent so long as another matches: ("acc", "gyr") serves an accelerometer alone.
    """
    absent = [wanted for wanted in signals if not block.names(wanted)]
    if len(absent) == len(signals):
        effect = "does nothing, as it finds no"
    else:
        absent = [wanted for wanted in absent if wanted not in KINDS]
        effect = "finds no"
    if not absent:
        return None
    cause = f"{effect} {' and no '.join(absent)}"
    kind = kind_of(absent[0]) or absent[0]
    if kind not in KINDS:
        return f"{cause} ({hint_for(kind)})"
    if kind in _ADDED_BY and not block.names(kind):
        return f"{cause} (put {_ADDED_BY[kind]} before it)"
    return cause


def routes(block: Block, signals: Sequence[str], output: str) -> dict[str, str]:
    """Return the name of the output for each of the block's signals that is asked for."""
    names = block.names(*signals)
    if not output:
        return {name: name for name in names}
    found = {name: f"{site_of(name)}.{output}" for name in names}
    if len(set(found.values())) < len(found):
        raise ValueError(
            f"signals {list(signals)} would give one site two signals named {output!r}: "
            'use an operator for each, or output = "" to work in place'
        )
    return found
