"""Guided tasks on a live device: protocols, capturing the signal, scoring it, and keeping the evaluation."""
