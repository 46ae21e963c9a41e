"""The live table of `watch` and `demo`: the latest that a broker has carried about each limb."""

from __future__ import annotations

import time
from collections.abc import AsyncIterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, cast

from rich import box
from rich.console import Console, Group
from rich.live import Live
from rich.table import Table
from rich.text import Text

from gateway.core.messages import Assessment, decode
from gateway.results.words import outcome

Unchecked = Mapping[str, object]
"""A payload as anyone may have published it."""

MOST_DEVICES = 1000
"""Bounds the memory that made-up topics can take."""
MAX_TEXT_CHARACTERS = 300
LARGEST_NUMBER = 1e9
"""No measurement is this large, and it would not fit its column."""
HEADINGS = ("device", "state", "largest at", "tremor", "Hz", "cm", "score", "window", "age")


class Delivered(Protocol):
    """A message from a broker."""

    @property
    def topic(self) -> str: ...
    @property
    def payload(self) -> bytes: ...


@dataclass
class _Device:
    state: str = "?"
    problem: str = ""
    assessment: str = ""
    limbs: dict[str, tuple[float, Unchecked]] = field(default_factory=dict)
    """Each limb's latest tremor message, and when it came."""

    def update(self, kind: str, message: Unchecked) -> str | None:
        """Note a message, and describe it if it is of a kind that is shown."""
        if kind == "status":
            self.state = _text(message.get("state"))
            self.problem = _text(message.get("problem") or "")
            return f"{self.state} {self.problem}".rstrip()
        if kind == "assessment":
            self.assessment = f"{_text(message.get('task'))} {outcome(cast(Assessment, message))}"
            return self.assessment
        if kind != "tremor":
            return None
        side = message.get("side")
        if side not in ("left", "right"):
            side = ""
        self.limbs[str(side)] = (time.monotonic(), message)
        limb, found, hertz, size, score = _cells(message)
        line = f"{_text(message.get('start'))} {limb} tremor {found}, {hertz} Hz, {size} cm, score {score}"
        if flags := _flags(message):
            line += f" [{', '.join(flags)}]"
        return line


class Board:
    """Anyone may publish to a broker, so nothing here trusts a payload's shape or prints it raw."""

    def __init__(self, title: str = "", footer: str = "") -> None:
        self._title = title
        self._footer = footer
        self._gateways: dict[str, str] = {}
        self._events: dict[str, str] = {}
        """Each hub's latest."""
        self._devices: dict[tuple[str, str], _Device] = {}
        self._messages = 0
        self._unreadable = 0

    async def show(self, deliveries: AsyncIterable[Delivered], console: Console) -> None:
        """Draw a table on a terminal, and print a line for each message anywhere else."""
        if console.is_terminal:
            with Live(self, console=console, refresh_per_second=2):
                async for delivery in deliveries:
                    self.take(delivery.topic, delivery.payload)
            return
        print(self._title, self._footer, sep="\n", flush=True)
        async for delivery in deliveries:
            if line := self.take(delivery.topic, delivery.payload):
                print(line, flush=True)

    def take(self, topic: str, payload: bytes) -> str | None:
        """Note a message, and return it as a line if it is worth one."""
        levels = [_text(level) for level in topic.split("/")[1:]]
        if not payload or len(levels) not in (2, 3):
            return None
        try:
            message = decode(payload)
        except ValueError:
            self._unreadable += 1
            return None
        self._messages += 1
        gateway = levels[0]
        kind = levels[-1]
        if len(levels) == 2:  # A message of the hub itself.
            if kind == "event":
                return self._event(gateway, message)
            if kind != "status":
                return None
            self._gateways[gateway] = _text(message.get("state"))
            return f"{gateway}: {self._gateways[gateway]}"
        name = levels[1]
        if (gateway, name) not in self._devices and len(self._devices) >= MOST_DEVICES:
            return None
        text = self._devices.setdefault((gateway, name), _Device()).update(kind, message)
        if not text:
            return None
        return f"{gateway}/{name}: {text}"

    def _event(self, gateway: str, message: Unchecked) -> str:
        """A note's text and the wearer are left out: this output often ends up in a log."""
        text = f"{_text(message.get('event'))} at {_text(message.get('start'))}"
        if message.get("undoes"):
            # A discarded exam travels as the undo of a note, and nothing in the message tells the two apart.
            if message.get("event") == "note":
                text = f"note or evaluation at {_text(message.get('start'))}"
            text += " was taken back"
        if gateway in self._events or len(self._events) < MOST_DEVICES:
            self._events[gateway] = text
        return f"{gateway}: {text}"

    def __rich__(self) -> Group:
        # rich draws from a thread of its own, so each dictionary is copied before it is gone through.
        table = Table(*HEADINGS, box=box.SIMPLE_HEAD, pad_edge=False)
        notes = []
        for (gateway, name), device in sorted(self._devices.copy().items()):
            state = "hub offline" if self._gateways.get(gateway) == "offline" else device.state
            rows: list[tuple[str, ...]] = [
                (*_cells(message), _text(message.get("start"))[11:19], f"{time.monotonic() - at:.0f} s")
                for at, message in device.limbs.copy().values()
            ]
            for cells in rows or [()]:
                style = "" if state == "online" else "dim"
                table.add_row(*map(Text, (f"{gateway}/{name}", state, *cells)), style=style)
            flags = sorted({flag for _, message in device.limbs.copy().values() for flag in _flags(message)})
            remarks = [device.problem, device.assessment]
            if flags:
                remarks.append(f"flags: {', '.join(flags)}")
            notes += [f"{gateway}/{name}: {remark}" for remark in remarks if remark]
        notes += [f"{gateway}: {text}" for gateway, text in sorted(self._events.copy().items())]
        if self._unreadable:
            unreadable = f", {self._unreadable} unreadable"
        else:
            unreadable = ""
        count = (
            f"{self._messages} messages{unreadable}. Windows start at the UTC time shown; cm is peak to peak."
        )
        return Group(Text(self._title, "bold"), table, *map(Text, (*notes, count, self._footer)))


def _cells(message: Unchecked) -> tuple[str, str, str, str, str]:
    present = message.get("present")
    context = message.get("context")
    if present is None:
        found: object = "-"
    elif not present:
        found = "none"
    elif context == "unknown":
        found = "yes"
    else:
        found = context
    hertz = _number(message.get("frequency_hz"), 1)
    size = _number(message.get("amplitude_cm"), 2)
    return (
        _text(" ".join(str(message[key]) for key in ("side", "site") if message.get(key))),
        _text(found),
        hertz if present else "-",
        size,
        _text(message.get("score")),
    )


def _flags(message: Unchecked) -> list[str]:
    flags = message.get("flags")
    if isinstance(flags, list):
        return [_text(flag) for flag in flags]
    return []


def _number(value: Any, decimals: int) -> str:
    if isinstance(value, int | float) and abs(value) < LARGEST_NUMBER:
        return f"{value:.{decimals}f}"
    return "-"


def _text(value: object) -> str:
    if value is None:
        return "-"
    # A control character could take over the terminal.
    return "".join(c if c.isprintable() else "?" for c in str(value)[:MAX_TEXT_CHARACTERS])
