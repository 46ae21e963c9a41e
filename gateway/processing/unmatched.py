"""Finds the operators of a configured pipeline that would have nothing to work on."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from gateway.processing.config import Processing
from gateway.processing.config.operators import name_of
from pipelines.block import Block, kind_of, site_of
from pipelines.operator import Operator, silence, unmatched

_SENSORS = ("acc", "gyr", "mag", "emg", "pressure")
_TRIAL_RATE_HZ = 100.0
"""For a device that does not state its own."""


def pipeline_warnings(settings: Processing) -> Iterator[str]:
    """Try a device's own pipeline on one made-up sample, and say which operators find no input.

    A profile's pipeline is not judged, since it serves every set of sensors that the profile may have.
    """
    if settings.pipeline is None:
        return
    operators = settings.operators()
    names = settings.profile.signals or _any_signals(operators)
    signals = {name: np.ones((1, 3)) for name in names}
    rate = settings.rate_hz or settings.profile.rate_hz or _TRIAL_RATE_HZ
    block = Block(times=np.zeros(1), rate=rate, signals=signals)
    for operator in operators:
        if not type(operator).__module__.startswith("pipelines."):
            return  # what a user's own operator adds shows only on real signals
        if cause := unmatched(operator, block):
            yield f"{name_of(operator)} {cause}"
        silence(operator)
        try:
            block = Block.join(list(operator.run(block)))
        except ValueError:
            return  # a filter may not suit the trial's rate, and the true one is known only once samples come


def _any_signals(operators: Sequence[Operator[Block]]) -> list[str]:
    """A stream that names its own columns may have any sensor, at any site that the pipeline mentions."""
    mentioned = [
        name
        for operator in operators
        for setting in ("signals", "offsets", "matrices")
        for name in getattr(operator, setting, ())
    ]
    sites = {"hand", *(site_of(name) for name in mentioned if kind_of(name))}
    return [f"{site}.{kind}" for site in sorted(sites) for kind in _SENSORS]
