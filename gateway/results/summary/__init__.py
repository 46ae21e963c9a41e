"""Tremor windows in, `summary` messages out. No I/O and no clock."""

from gateway.core.messages import start_of
from gateway.results.summary.periods import PERIODS, Period, period_at
from gateway.results.summary.split import period_start_of
from gateway.results.summary.summariser import Summariser, of_period, summarise

__all__ = [
    "PERIODS",
    "Period",
    "Summariser",
    "of_period",
    "period_at",
    "period_start_of",
    "start_of",
    "summarise",
]
