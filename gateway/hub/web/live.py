"""The page's live feed, as server-sent events.

Each browser has a task of its own, which reads the hub's present state and writes it. Nothing is queued for a
browser, and nothing in the hub waits for one.
"""

from __future__ import annotations

import asyncio
import itertools
import json
import math
import socket
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from typing import Any

from aiohttp import web

from gateway.core.messages import Message
from gateway.hub.device import Device
from gateway.hub.exams.check import Checks
from gateway.hub.hub import Hub
from gateway.hub.status import snapshot
from gateway.hub.web.monitor import Monitor
from gateway.hub.web.plain_status import plain_status

TICK_S = 0.1
TICKS_A_STATE = 10
STUCK_S = 10.0
"""A browser that takes nothing for this long is dropped."""
MOST_BROWSERS = 16
MOST_WATCHED = 4
TREMOR_FRESH_S = 12.0
"""Three windows. An older reading is not shown as the present one."""
BUFFER_BYTES = 32_768
"""Left to itself, the kernel would keep minutes of frames for a slow browser, to be shown as live."""


class Live:
    """What the browsers share: the latest tremor of each limb, and a monitor for each watched device."""

    def __init__(self, hub: Hub, checks: Checks) -> None:
        self.hub = hub
        self.checks = checks
        self.browsers = 0
        self._closing = False
        self._tremor: dict[str, dict[str | None, tuple[float, Message]]] = {}
        self._monitors: dict[Device, Monitor] = {}
        self._watchers: Counter[Device] = Counter()
        hub.bus.on_message.append(self._note)
        hub.supervisor.on_change.append(self._forget)

    async def events(self, request: web.Request) -> web.StreamResponse:
        """Send `state` each second, `exam` and `check` as they change, and `signal` for `?watch=`."""
        if self.browsers >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text="too many pages are open; close one")
        watched = [name for name in request.query.get("watch", "").split(",") if name][:MOST_WATCHED]
        response = web.StreamResponse(
            headers={"Content-Type": "text/event-stream", "X-Accel-Buffering": "no"}
        )
        if connection := request.get_extra_info("socket"):
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, BUFFER_BYTES)
        self.browsers += 1
        try:
            with suppress(ConnectionError), ExitStack() as watching:
                await response.prepare(request)
                await self._feed(response, _Browser(self, watched, watching))
        except TimeoutError:
            if request.transport:
                request.transport.abort()
        finally:
            self.browsers -= 1
        return response

    async def close(self, app: web.Application) -> None:
        """End the feeds, or the server would wait for them."""
        self._closing = True

    def state(self) -> dict[str, Any]:
        """Return the status, with each device's present tremor, and what each wearer is told of it."""
        state = snapshot(self.hub)
        now = time.monotonic()
        for device in state["devices"]:
            limbs = self._tremor.get(device["id"], {}).values()
            device["tremor"] = [message for at, message in limbs if now - at < TREMOR_FRESH_S]
            running = self.hub.devices[device["id"]]
            device["flags"] = sorted({*device["flags"], *running.standing_flags})
            device["patient"] = running.settings.patient
        patients: list[str | None] = [*sorted(self.hub.config.wearers)]
        if not patients:
            patients = [None]
        state["wearer"] = self.hub.config.wearer
        needs_help = bool(self.hub.stuck() or self.hub.history.problem)
        state["wearers"] = [
            {"patient": patient, **asdict(plain_status(state, patient, needs_help=needs_help))}
            for patient in patients
        ]
        return state

    @contextmanager
    def watching(self, device: Device) -> Iterator[Monitor]:
        """Tap a device for as long as anyone watches it."""
        if device not in self._monitors:
            self._monitors[device] = Monitor(device)
        self._watchers[device] += 1
        try:
            yield self._monitors[device]
        finally:
            self._watchers[device] -= 1
            if not self._watchers[device]:
                del self._watchers[device]
                self._monitors.pop(device).close()

    async def _feed(self, response: web.StreamResponse, browser: _Browser) -> None:
        for tick in itertools.count():
            events = browser.news(slow=tick % TICKS_A_STATE == 0)
            if text := "".join(f"event: {name}\ndata: {json.dumps(data)}\n\n" for name, data in events):
                async with asyncio.timeout(STUCK_S):
                    await response.write(text.encode())
            await asyncio.sleep(TICK_S)
            if self._closing:
                return

    def _note(self, message: Message) -> None:
        if message["kind"] == "tremor":
            self._tremor.setdefault(message["device"], {})[message["side"]] = (time.monotonic(), message)

    def _forget(self, device: Device) -> None:
        if device.state != "online":
            self._tremor.pop(device.id, None)


class _Browser:
    """What one browser has been told so far."""

    def __init__(self, live: Live, watched: list[str], watching: ExitStack) -> None:
        self._live = live
        self._watching = watching
        self._watched = dict.fromkeys(watched)
        self._monitors: dict[Device, Monitor] = {}
        self._until: dict[Device, float] = {}
        self._owed_spectrum: set[Device] = set()
        self._exams: dict[str, object] = {}
        self._checks: dict[str | None, object] = {}

    def news(self, slow: bool) -> Iterator[tuple[str, object]]:
        """Yield the events that are due. A `slow` tick also brings the state and the spectra."""
        # Checks come first, so that the page knows whose an exam is by the time it hears of it.
        yield from self._changed_checks()
        yield from self._changed_exams()
        if slow:
            yield "state", self._live.state()
        yield from self._signals(slow)

    def _changed_checks(self) -> Iterator[tuple[str, object]]:
        for patient, check in self._live.checks.latest.items():
            view = check.view()
            if view != self._checks.get(patient):
                self._checks[patient] = view
                yield "check", view

    def _changed_exams(self) -> Iterator[tuple[str, object]]:
        for name, exam in self._live.hub.examiner.exams.items():
            told = self._exams.get(name)
            if told is exam:
                continue
            view = exam.view()
            if view == told:
                continue
            self._exams[name] = view
            if exam.phase == "done":  # It changes no more, so the exam itself stands for its last view.
                self._exams[name] = exam
            yield "exam", view

    def _signals(self, slow: bool) -> Iterator[tuple[str, object]]:
        hub = self._live.hub
        devices = [hub.devices[name] for name in self._watched if name in hub.devices]
        if devices != list(self._monitors):  # at first, and after a reload
            self._watching.close()
            self._monitors = {
                device: self._watching.enter_context(self._live.watching(device)) for device in devices
            }
            self._until = {device: self._until.get(device, -math.inf) for device in devices}
        if slow:
            self._owed_spectrum = set(devices)
        for device, monitor in self._monitors.items():
            if frame := monitor.frame(self._until[device], device in self._owed_spectrum):
                self._until[device] = frame["until"]
                self._owed_spectrum.discard(device)
                yield "signal", frame | {"device": device.id}
