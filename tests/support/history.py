"""Messages for tests of summaries and of the history."""

import itertools
from datetime import UTC, datetime

from gateway.core.clock import rfc3339

NINE = datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp()
_numbers = itertools.count()


def _envelope(kind, start, seconds):
    return {
        "schema": 1,
        "id": f"test-{next(_numbers)}",
        "gateway": "hub",
        "device": "glove",
        "kind": kind,
        "start": rfc3339(start),
        "duration_s": seconds,
        "flags": [],
        "side": "right",
    }


def windows(start, minutes, cm=None, **changes):
    """Tremor messages of a worn, resting hand, which shakes by `cm` if that is given."""
    fields = {"site": "hand", "present": cm is not None, "context": "rest", "worn": True}
    fields |= {"frequency_hz": 5.0, "amplitude_cm": cm or 0.01, "score": int(cm is not None), "patient": None}
    return [_envelope("tremor", start + 4 * n, 4.0) | fields | changes for n in range(round(15 * minutes))]


def evaluation(name, start=NINE, **changes):
    fields = {"task": "rest_tremor", "item": "3.17", "guided": True, "score": 1, "estimate": 1.2}
    fields |= {"features": {}, "reasons": [], "evaluation": name, "patient": "p1", "assisted": False}
    fields |= {"notes": "", "protocol": None, "step": 1, "complete": True}
    return _envelope("assessment", start, 10.0) | fields | changes


def event(name="dose", start=NINE, **changes):
    message = _envelope("event", start, 0.0)
    del message["side"]
    fields = {"device": None, "patient": "p1", "event": name, "text": None}
    return message | fields | {"logged": rfc3339(start), "undoes": None} | changes
