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


class Board:
    """Anyone may publish to a broker, so nothing here trusts a payload's shape or prints it raw."""

    def __init__(self, title: str = "", footer: str = "") -> None:
        self._title, self._footer = title, footer
        self._gateways: dict[str, str] = {}
        self._events: dict[str, str] = {}
        """Each hub's latest."""
        self._devices: dict[tuple[str, str], _Device] = {}
        self._messages = self._unreadable = 0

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
        if len(levels) == 2:
            if levels[1] == "event":
                return self._event(levels[0], message)
            if levels[1] != "status":
                return None
            self._gateways[levels[0]] = _text(message.get("state"))
            return f"{levels[0]}: {self._gateways[levels[0]]}"
        if (key := (levels[0], levels[1])) not in self._devices and len(self._devices) >= MOST_DEVICES:
            return None
        said = _note(self._devices.setdefault(key, _Device()), levels[2], message)
        return said and f"{levels[0]}/{levels[1]}: {said}"

    def _event(self, gateway: str, message: Unchecked) -> str:
        """A note's text and the wearer are left out: this output often ends up in a log."""
        said = f"{_text(message.get('event'))} at {_text(message.get('start'))}"
        if message.get("undoes"):
            said += " was taken back"
        if gateway in self._events or len(self._events) < MOST_DEVICES:
            self._events[gateway] = said
        return f"{gateway}: {said}"

    def __rich__(self) -> Group:
        table, notes = Table(*HEADINGS, box=box.SIMPLE_HEAD, pad_edge=False), []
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
            said = (device.problem, device.assessment, flags and f"flags: {', '.join(flags)}")
            notes += [f"{gateway}/{name}: {text}" for text in said if text]
        notes += [f"{gateway}: {said}" for gateway, said in sorted(self._events.copy().items())]
        unreadable = f", {self._unreadable} unreadable" if self._unreadable else ""
        count = (
            f"{self._messages} messages{unreadable}. Windows start at the UTC time shown; cm is peak to peak."
        )
        return Group(Text(self._title, "bold"), table, *map(Text, (*notes, count, self._footer)))


def _note(device: _Device, kind: str, message: Unchecked) -> str | None:
    if kind == "status":
        device.state, device.problem = _text(message.get("state")), _text(message.get("problem") or "")
        return f"{device.state} {device.problem}".rstrip()
    if kind == "assessment":
        device.assessment = f"{_text(message.get('task'))} {outcome(cast(Assessment, message))}"
        return device.assessment
    if kind != "tremor":
        return None
    limb, found, hertz, size, score = _cells(message)
    side = message.get("side")
    device.limbs[str(side) if side in ("left", "right") else ""] = (time.monotonic(), message)
    flags = f" [{', '.join(_flags(message))}]" if _flags(message) else ""
    return f"{_text(message.get('start'))} {limb} tremor {found}, {hertz} Hz, {size} cm, score {score}{flags}"


def _cells(message: Unchecked) -> tuple[str, str, str, str, str]:
    present = message.get("present")
    context = message.get("context")
    found = "-" if present is None else "none" if not present else "yes" if context == "unknown" else context
    hertz, size = _number(message.get("frequency_hz"), 1), _number(message.get("amplitude_cm"), 2)
    return (
        _text(" ".join(str(message[key]) for key in ("side", "site") if message.get(key))),
        _text(found),
        hertz if present else "-",
        size,
        _text(message.get("score")),
    )


def _flags(message: Unchecked) -> list[str]:
    flags = message.get("flags")
    return [_text(flag) for flag in flags] if isinstance(flags, list) else []


def _number(value: Any, decimals: int) -> str:
    return f"{value:.{decimals}f}" if isinstance(value, int | float) and abs(value) < 1e9 else "-"


def _text(value: object) -> str:
    return "-" if value is None else "".join(c if c.isprintable() else "?" for c in str(value)[:300])
