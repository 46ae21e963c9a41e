"""Tremor windows in, `summary` messages out. No I/O and no clock."""

from gateway.results.summary.periods import PERIODS, Period, period_at
from gateway.results.summary.summariser import Summariser, of_period, overall, summarise
from gateway.results.summary.window import start_of

__all__ = ["PERIODS", "Period", "Summariser", "of_period", "overall", "period_at", "start_of", "summarise"]
