"""Home Assistant's buttons for a dose and for each state."""

from __future__ import annotations

import asyncio
import json
import logging
import math
import time
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gateway.delivery.mqtt.publisher import Incoming
from gateway.hub.events.log import EventLog
from gateway.hub.home_assistant import REMOVAL_S, slug
from gateway.hub.uplink import Uplink

log = logging.getLogger(__name__)

BUTTONS = {
    "dose": {"name": "I took my medicine", "icon": "mdi:pill"},
    "on": {"name": "I feel on", "icon": "mdi:emoticon-happy-outline"},
    "off": {"name": "I feel off", "icon": "mdi:emoticon-sad-outline"},
    "dyskinesia": {"name": "I have dyskinesia", "icon": "mdi:sine-wave"},
}
DEBOUNCE_S = 30.0
"""A shaking finger presses twice. The same button again within this time is the same press."""


class EventButtons:
    """Offers the buttons whenever `mqtt.home_assistant` is on, which a reload may change."""

    def __init__(self, gateway: str, state_dir: Path, events: EventLog, uplink: Uplink) -> None:
        self._gateway = gateway
        self._events = events
        self._uplink = uplink
        # No device's id can start with an underscore.
        self._config_topic = f"homeassistant/device/{slug(gateway)}/_events/config"
        self._press_topic = f"homeassistant/glove/{gateway}/press"
        self._announced = state_dir / "home_assistant" / "buttons"
        """An empty file. It exists while the broker may hold the buttons, so a restart can withdraw them."""
        self._subscribed = False
        self._last_press: tuple[str, float] = ("", -math.inf)
        self._logging: set[asyncio.Task[object]] = set()

    def refresh(self) -> None:
        """Show or withdraw the buttons, as the settings say."""
        try:
            if self._uplink.settings.home_assistant:
                self._announce()
            elif self._announced.exists():
                self._uplink.retain(self._config_topic, b"")
                self._forget_once_delivered(was_connected=False)
        except OSError as error:
            log.warning("%s: cannot be written: %s", self._announced, error.strerror)

    def _announce(self) -> None:
        if not self._subscribed:
            self._subscribed = True
            self._uplink.subscribe(self._press_topic, self._press)
        self._uplink.retain(self._config_topic, json.dumps(self._discovery()).encode())
        self._announced.parent.mkdir(mode=0o700, exist_ok=True)
        self._announced.touch(0o600)

    def _forget_once_delivered(self, was_connected: bool) -> None:
        if self._uplink.settings.home_assistant:
            return
        connected = self._uplink.publisher.stats().connected
        if was_connected and connected:
            self._announced.unlink(missing_ok=True)
        else:
            asyncio.get_running_loop().call_later(REMOVAL_S, self._forget_once_delivered, connected)

    def _discovery(self) -> dict[str, Any]:
        identity = f"glove/{self._gateway}/_events"
        components = {}
        for event, look in BUTTONS.items():
            components[event] = {
                **look,
                "platform": "button",
                "unique_id": f"{identity}/{event}",
                "command_topic": self._press_topic,
                "payload_press": event,
            }
        config: dict[str, Any] = {
            "device": {"identifiers": [identity], "name": f"{self._gateway} diary"},
            "origin": {"name": "glove-gateway", "sw_version": version("glove-gateway")},
            "qos": 1,
            "components": components,
        }
        # A press that no hub hears is lost, so the buttons are greyed out while the hub is away.
        # Home Assistant cannot read a last will in msgpack.
        if self._uplink.settings.format == "json":
            status = {"topic": f"glove/{self._gateway}/status", "value_template": "{{ value_json.state }}"}
            config["availability"] = [status]
        return config

    def _press(self, incoming: Incoming) -> None:
        event = incoming.payload.decode(errors="replace")
        # A retained press would log a dose at every reconnection.
        if not self._uplink.settings.home_assistant or incoming.retained or event not in BUTTONS:
            return
        last_event, last_time = self._last_press
        if event == last_event and time.monotonic() - last_time < DEBOUNCE_S:
            return
        self._last_press = (event, time.monotonic())
        task = asyncio.create_task(self._events.add({"event": event}), name="button")
        self._logging.add(task)
        task.add_done_callback(self._logging.discard)
