"""The queue of messages that the broker has yet to acknowledge."""

from __future__ import annotations

import asyncio
import logging
import time
from collections import Counter, deque
from collections.abc import Callable

from gateway.delivery.spool.disk import Disk
from gateway.delivery.spool.journal import Journal
from gateway.delivery.spool.log import Log
from gateway.delivery.spool.overflow import Overflow
from gateway.delivery.spool.records import Message

log = logging.getLogger(__name__)

_KEPT_AT_HAND = 16
_CURSOR_DELAY_S = 0.05


class Outbox:
    """One reader looks ahead with `peek`, and takes the oldest away with `release` or `set_aside`.

    From oldest to newest, messages are in `_front` (memory, and normally disk too), unread in the journal,
    or in the overflow. Use it from the event loop only.
    """

    def __init__(
        self, journal: Journal, aside: Log, disk: Disk, dropped: Counter[str], on_growth: Callable[[], None]
    ) -> None:
        self._journal = journal
        self._aside = aside
        self._disk = disk
        self._on_growth = on_growth
        self._front: deque[Message] = deque()
        self._unwritten: deque[Message] = deque()
        self._overflow = Overflow(dropped)
        self._first_of_ours = journal.next_sequence
        self._opened_s = time.monotonic()
        self._cursor_timer: asyncio.TimerHandle | None = None
        self.read_error: OSError | None = None
        self.on_append: Callable[[], None] | None = None

    def __len__(self) -> int:
        return len(self._front) + self._journal.unread + len(self._overflow)

    @property
    def waiting(self) -> int:
        """How many messages exist in memory only."""
        return len(self._unwritten) + len(self._overflow)

    def append(self, topic: str, payload: bytes, kind: str) -> None:
        """Hand a message to the OS and queue it. Never waits for a sync, and never raises on a full disk."""
        message = Message(0, kind, topic, payload, time.time(), time.monotonic())
        if not (self.flush() and self._write(message)):
            self._overflow.push(message)
        self._on_growth()
        if self.on_append:
            self.on_append()

    def flush(self) -> bool:
        """Write what the disk refused earlier, and say whether all is written now."""
        while self._unwritten:
            if not self._journal.write(self._unwritten[0], taken=True):
                return False
            self._unwritten.popleft()
        while self._overflow.size:
            if not self._write(self._overflow.first()):
                return False
            self._overflow.pop()
        return True

    def peek(self, index: int = 0) -> Message | None:
        """The message that is `index` places behind the oldest, if there is one."""
        while len(self._front) <= index:
            if not self._bring_forward():
                return None
        return self._front[index]

    def release(self) -> Message:
        """Forget the oldest message, which `peek` has shown."""
        message = self._front.popleft()
        if self._unwritten and self._unwritten[0] is message:
            self._unwritten.popleft()
        self._journal.released = message.sequence
        if self._cursor_timer is None:
            self._cursor_timer = asyncio.get_running_loop().call_later(_CURSOR_DELAY_S, self.save_cursor)
        return message

    async def set_aside(self, reason: str) -> None:
        """Move the oldest message out of the way of the rest."""
        message = self._front[0]
        self._aside.append([message, reason])
        await self._disk.sync()  # The cursor must not reach the disk before this copy does.
        self.release()
        log.warning("a message for %s is set aside: %s; see `glove-gateway spool`", message.topic, reason)

    def save_cursor(self) -> None:
        if self._cursor_timer:
            self._cursor_timer.cancel()
            self._cursor_timer = None
        if not self._front:  # Step over damage at the end too, or each start would count it again.
            self._journal.skip_lost()
        upcoming = self._unwritten[0].sequence if self._unwritten else self._journal.next_sequence
        self._journal.save_cursor(upcoming)

    def waited_s(self, message: Message) -> float | None:
        """The time since this process appended the message; None if an earlier process did."""
        return time.monotonic() - message.monotonic_s if message.sequence >= self._first_of_ours else None

    def oldest_age_s(self) -> float | None:
        message = self.peek()
        if message is None:
            return None
        if (waited_s := self.waited_s(message)) is not None:
            return waited_s
        # Only the wall clock spans a reboot. It may be wrong, so nothing is decided by this age.
        return max(time.time() - message.unix_s, time.monotonic() - self._opened_s)

    def _write(self, message: Message) -> bool:
        journal = self._journal
        message = Message(journal.next_sequence, *message[1:])
        at_hand = not journal.unread and len(self._front) < _KEPT_AT_HAND
        written = journal.write(message, taken=at_hand)
        if written and at_hand:
            self._front.append(message)
        return written

    def _bring_forward(self) -> bool:
        try:
            message = self._journal.take()
        except OSError as error:
            if self.read_error is None:
                log.error("%s: cannot be read: %s; the backlog waits", error.filename, error.strerror)
            self.read_error = error
            return False
        self.read_error = None
        if message is None and self._overflow.size:
            # Numbered only now, so that what the overflow dropped leaves no gap to be taken for damage.
            message = self._overflow.pop()._replace(sequence=self._journal.take_number())
            self._unwritten.append(message)
        if message is not None:
            self._front.append(message)
        return message is not None
