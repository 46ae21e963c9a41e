"""Analysing recordings, with no daemon."""
