"""The timeline gives samples their times, and cuts them into blocks at the gaps."""

from gateway.processing.timeline.timeline import Timeline

__all__ = ["Timeline"]
