"""Tremor: detection, frequency and amplitude for each limb, and the three guided tremor tasks."""

from pipelines.measures.tremor.monitor import Tremor

__all__ = ["Tremor"]
