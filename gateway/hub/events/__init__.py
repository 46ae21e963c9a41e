"""Doses, states and notes: logging them, taking them back, and the next dose."""
