"""All the messages that the broker has yet to acknowledge: the main queue, and the held ones beside it."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from gateway.delivery.spool.disk import Disk
from gateway.delivery.spool.journal import Journal
from gateway.delivery.spool.log import Log
from gateway.delivery.spool.queue import MessageQueue
from gateway.delivery.spool.records import Message
from gateway.delivery.spool.segments import Hold, held_folder, list_holds, outbox_folder

# Moving messages costs a sync, so those among the next so many are moved together.
_MOVE_LOOKAHEAD = 200


class Outbox(MessageQueue):
    """The main queue, to which every message is appended.

    Messages that the broker refuses for now move to a held queue, so that the others can pass. Each held
    queue keeps its own order, and is as durable as the main one. `len` and `peek` see the main queue only.
    """

    def __init__(
        self,
        state_dir: Path,
        aside: Log,
        disk: Disk,
        segment_bytes: int,
        dropped: Counter[str],
        on_growth: Callable[[], None],
    ) -> None:
        super().__init__(
            Journal(outbox_folder(state_dir), disk, segment_bytes, dropped), aside, disk, dropped
        )
        self._state_dir = state_dir
        self._segment_bytes = segment_bytes
        self._dropped = dropped
        self._on_growth = on_growth
        self._first_of_this_process = self.journal.next_sequence
        self._opened_s = time.monotonic()
        self._held = {hold: self._open_held(hold) for hold in list_holds(state_dir)}
        self._on_append: Callable[[], None] | None = None

    @property
    def queues(self) -> list[MessageQueue]:
        """Every queue. The held ones come first, because their messages are the older."""
        return [*self._held.values(), self]

    @property
    def held(self) -> dict[Hold, MessageQueue]:
        """The held queues that have messages."""
        return {hold: queue for hold, queue in self._held.items() if len(queue)}

    @property
    def backlog(self) -> int:
        """How many messages wait, in all the queues."""
        return sum(len(queue) for queue in self.queues)

    def notify_on_append(self, listener: Callable[[], None]) -> None:
        """Call `listener` after each append. It replaces any earlier one, as a new publisher does."""
        self._on_append = listener

    def append(self, topic: str, payload: bytes, kind: str) -> None:
        """Hand a message to the OS and queue it. Never waits for a sync, and never raises on a full disk."""
        message = Message(
            sequence=0,  # The queue numbers it.
            kind=kind,
            topic=topic,
            payload=payload,
            unix_s=time.time(),
            monotonic_s=time.monotonic(),
        )
        self.push(message)
        self._on_growth()
        if self._on_append:
            self._on_append()

    def hold_for(self, message: Message) -> Hold | None:
        """Return the held queue that a message must wait in, if there is one."""
        matching = [hold for hold in self.held if hold.covers(message)]
        return max(matching, key=lambda hold: hold.min_bytes, default=None)

    async def move_to_held(self, source: MessageQueue, hold: Hold) -> bool:
        """Move the oldest message of `source` to a held queue, with those near it that must wait too.

        No message of `source` may be in flight. Returns False, and moves nothing, while the disk refuses
        what was moved before: the backlog must not migrate from the disk into memory.
        """
        if not all(queue.flush() for queue in self._held.values()):
            return False
        if hold not in self._held:
            self._held[hold] = self._open_held(hold)
        oldest, *following = source.oldest(_MOVE_LOOKAHEAD)
        self._held[hold].push(oldest)
        moved = {oldest.sequence}
        for message in following:
            target = self.hold_for(message)
            if target is not None and self._held[target] is not source:
                self._held[target].push(message)
                moved.add(message.sequence)
        await self._disk.sync()  # The cursor must not reach the disk before these copies do.
        source.forget(moved)
        self._on_growth()
        return True

    def waited_s(self, message: Message) -> float | None:
        """The time since a message of the main queue was appended; None if an earlier process did that."""
        if message.sequence < self._first_of_this_process:
            return None
        return time.monotonic() - message.monotonic_s

    def oldest_age_s(self) -> float | None:
        """The age of the oldest message in any queue.

        Only the wall clock spans a reboot. It may be wrong, so no message is given up for its age.
        """
        ages_s = []
        for queue in self._held.values():
            if message := queue.peek():
                ages_s.append(max(0.0, time.time() - message.unix_s))
        if message := self.peek():
            age_s = self.waited_s(message)
            if age_s is None:
                age_s = max(time.time() - message.unix_s, time.monotonic() - self._opened_s)
            ages_s.append(age_s)
        return max(ages_s, default=None)

    def _open_held(self, hold: Hold) -> MessageQueue:
        journal = Journal(held_folder(self._state_dir, hold), self._disk, self._segment_bytes, self._dropped)
        return MessageQueue(journal, self._aside, self._disk, self._dropped, temporary=True)
