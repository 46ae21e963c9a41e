"""A durable queue of messages, first in and first out."""

from __future__ import annotations

import asyncio
import logging
from collections import Counter, deque
from collections.abc import Container

from gateway.delivery.spool.disk import Disk
from gateway.delivery.spool.journal import Journal
from gateway.delivery.spool.log import Log
from gateway.delivery.spool.overflow import Overflow
from gateway.delivery.spool.records import Message

log = logging.getLogger(__name__)

# While the reader keeps up, so many new messages stay in memory and need not be read back from the disk.
_MAX_CACHED = 16
# Releases that come within this time share one write of the cursor.
_CURSOR_DELAY_S = 0.05


class MessageQueue:
    """One reader looks ahead with `peek`, and takes the oldest away with `release` or `set_aside`.

    From oldest to newest, messages are in `_front` (memory, and normally disk too), unread in the journal,
    or in the overflow. Use it from the event loop only.
    """

    def __init__(
        self, journal: Journal, aside: Log, disk: Disk, dropped: Counter[str], *, temporary: bool = False
    ) -> None:
        """A `temporary` queue leaves no file behind when it is empty."""
        self.journal = journal
        self.read_error: OSError | None = None
        self._aside = aside
        self._disk = disk
        self._temporary = temporary
        self._front: deque[Message] = deque()
        # Those messages of `_front` that the disk has refused so far.
        self._unwritten: deque[Message] = deque()
        self._overflow = Overflow(dropped)
        self._cursor_timer: asyncio.TimerHandle | None = None

    def __len__(self) -> int:
        return len(self._front) + self.journal.unread + len(self._overflow)

    @property
    def waiting(self) -> int:
        """How many messages exist in memory only."""
        return len(self._unwritten) + len(self._overflow)

    def push(self, message: Message) -> None:
        """Queue a message under the next number. If the disk refuses it, it waits in memory."""
        if not (self.flush() and self._write(message)):
            self._overflow.push(message)

    def flush(self) -> bool:
        """Write what the disk refused earlier, and say whether all is written now."""
        while self._unwritten:
            if not self.journal.write(self._unwritten[0], taken=True):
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
            if not self._load_next():
                return None
        return self._front[index]

    def oldest(self, count: int) -> list[Message]:
        """Up to `count` of the oldest messages. Any of them may be given to `forget`."""
        self.peek(count - 1)
        if self._unwritten:
            # These have yet to be written under consecutive numbers, so none may leave out of turn.
            count = 1
        return list(self._front)[:count]

    def forget(self, sequences: Container[int]) -> None:
        """Take out messages that `oldest` has shown, and that are safe elsewhere."""
        while self._front and self._front[0].sequence in sequences:
            self.release()
        # The cursor passes the others with the next release. A crash before that only repeats them.
        self._front = deque(message for message in self._front if message.sequence not in sequences)

    def release(self) -> Message:
        """Forget the oldest message, which `peek` has shown."""
        message = self._front.popleft()
        if self._unwritten and self._unwritten[0] is message:
            self._unwritten.popleft()
        self.journal.released = message.sequence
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
        """Record on the disk what is released."""
        if self._cursor_timer:
            self._cursor_timer.cancel()
            self._cursor_timer = None
        if not self._front:  # Step over damage at the end too, or each start would count it again.
            self.journal.skip_lost()
        if self._temporary and not len(self):
            self.journal.delete_files()
        upcoming = self.journal.next_sequence
        if self._unwritten:
            upcoming = self._unwritten[0].sequence
        self.journal.save_cursor(upcoming)

    def _write(self, message: Message) -> bool:
        message = message._replace(sequence=self.journal.next_sequence)
        cached = not self.journal.unread and len(self._front) < _MAX_CACHED
        written = self.journal.write(message, taken=cached)
        if written and cached:
            self._front.append(message)
        return written

    def _load_next(self) -> bool:
        """Put the next message at the end of `_front`; False if there is none to be had."""
        try:
            message = self.journal.take()
        except OSError as error:
            if self.read_error is None:
                log.error("%s: cannot be read: %s; the backlog waits", error.filename, error.strerror)
            self.read_error = error
            return False
        self.read_error = None
        if message is None and self._overflow.size:
            # Numbered only now, so that what the overflow dropped leaves no gap to be taken for damage.
            message = self._overflow.pop()._replace(sequence=self.journal.take_number())
            self._unwritten.append(message)
        if message is not None:
            self._front.append(message)
        return message is not None
