"""Calibrating a glove's sensors, and keeping the results."""
