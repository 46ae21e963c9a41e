"""Where messages wait while the disk takes no writes."""

from __future__ import annotations

from collections import Counter, deque
from itertools import count

from gateway.delivery.spool.records import EXPENDABLE, Message

MEMORY_BYTES = 16_000_000
# Roughly what Python needs for a message besides its payload.
_OBJECT_BYTES = 400


class Overflow:
    """A bounded queue that gives up its oldest features first, and scores last."""

    def __init__(self, dropped: Counter[str]) -> None:
        self._dropped = dropped
        self._arrivals = count()
        self._features: deque[tuple[int, Message]] = deque()
        self._scores: deque[tuple[int, Message]] = deque()
        self.size = 0

    def __len__(self) -> int:
        return len(self._features) + len(self._scores)

    def push(self, message: Message) -> None:
        lane = self._scores
        if message.kind in EXPENDABLE:
            lane = self._features
        # The number of its arrival keeps the order between the two lanes.
        lane.append((next(self._arrivals), message))
        self.size += len(message.payload) + _OBJECT_BYTES
        while self.size > MEMORY_BYTES:
            if self._features:
                self._dropped["features"] += 1
                self._take(self._features)
            else:
                self._dropped["scores"] += 1
                self._take(self._scores)

    def first(self) -> Message:
        _, message = self._oldest_lane()[0]
        return message

    def pop(self) -> Message:
        return self._take(self._oldest_lane())

    def _oldest_lane(self) -> deque[tuple[int, Message]]:
        lanes = [lane for lane in (self._features, self._scores) if lane]
        return min(lanes, key=lambda lane: lane[0][0])

    def _take(self, lane: deque[tuple[int, Message]]) -> Message:
        _, message = lane.popleft()
        self.size -= len(message.payload) + _OBJECT_BYTES
        return message
