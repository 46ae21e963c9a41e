"""Home Assistant discovery, on topics of its own.

Home Assistant dates a value by its arrival. So it is given only what is true now, as retained values
that pass the spool by, and never a backlog or a recording that was made earlier.
"""

from __future__ import annotations

import asyncio
import hashlib
import json
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any

from gateway.core.messages import Message, Tremor
from gateway.devices.links.settings import XBeeLink
from gateway.hub.announced import AnnouncedLimbs
from gateway.hub.bus import MessageBus
from gateway.hub.device import Device
from gateway.hub.supervisor import Supervisor
from gateway.hub.uplink import Uplink
from gateway.processing.config.link import InboxLink
from pipelines.block import site_of
from pipelines.limbs import SIDES, limbs

EXPIRE_S = 60
"""Home Assistant shows a value as unavailable once it is this old."""
REMOVAL_S = 3.0
"""How long the message that removes an entity stays at the broker, before it is cleared."""
ONLY_LIMB = "limb"
"""Stands for the side on a one-handed device, so that its entities outlive a change of `side`."""
MEASURED = {"platform": "sensor", "state_class": "measurement"}
ENTITIES: dict[str, dict[str, str]] = {
    "present": {"name": "Tremor", "platform": "binary_sensor", "device_class": "vibration"},
    "amplitude_cm": {"name": "Tremor amplitude", **MEASURED, "unit_of_measurement": "cm"},
    "frequency_hz": {"name": "Tremor frequency", **MEASURED, "unit_of_measurement": "Hz"},
    "score": {"name": "Tremor score", **MEASURED},
    "context": {"name": "Tremor context", "platform": "sensor"},
    "worn": {"name": "Worn", "platform": "binary_sensor"},
}
Values = dict[str, object]
UNKNOWN: Values = {**dict.fromkeys(ENTITIES), "flags": []}


@dataclass
class _Glove:
    config_topic: str
    state_topic: str
    values: dict[str, Values] = field(default_factory=dict)
    """By limb."""


class HomeAssistant:
    """Keeps Home Assistant up to date whenever `mqtt.home_assistant` is on, which a reload may change."""

    def __init__(
        self, gateway: str, state_dir: Path, supervisor: Supervisor, bus: MessageBus, uplink: Uplink
    ) -> None:
        self._gateway = gateway
        self._devices = supervisor.devices
        self._uplink = uplink
        self._version = version("glove-gateway")
        self._announced = AnnouncedLimbs(state_dir)
        self._removal_timer: asyncio.TimerHandle | None = None
        self._gloves: dict[str, _Glove] = {}
        supervisor.on_change.append(self.change)
        supervisor.on_remove.append(self.remove)
        bus.on_message.append(self.take)

    def refresh(self) -> None:
        """Show or withdraw every device, as the settings say."""
        for device in self._devices.values():
            self.change(device)
        for device_id in self._announced.by_device.keys() - self._gloves.keys():
            self._withdraw(device_id)  # It may have gone while the daemon was stopped.

    def change(self, device: Device) -> None:
        if not (self._uplink.settings.home_assistant and _is_live(device)):
            self.remove(device)
            return
        glove = self._gloves.setdefault(device.id, self._new_glove(device.id))
        if device.state != "online" or not glove.values:
            # A stream that describes itself has no limbs until its first window.
            glove.values = dict.fromkeys(_limbs_of(device) or glove.values, UNKNOWN)
        self._send_state(device, glove)
        self._send_config(device, glove)

    def remove(self, device: Device) -> None:
        if self._gloves.pop(device.id, None):
            self._withdraw(device.id)

    def take(self, message: Message) -> None:
        if message["kind"] != "tremor" or (glove := self._gloves.get(message["device"])) is None:
            return
        device = self._devices[message["device"]]
        limb = ONLY_LIMB
        if "asymmetry" in message and message["side"]:  # only a two-handed device gives that
            limb = message["side"]
        known = limb in glove.values
        if not known and not _limbs_of(device):
            # A stream that describes itself has shown how many hands it has, and that may have changed.
            glove.values = {}
            if limb != ONLY_LIMB:
                glove.values = dict.fromkeys(SIDES, UNKNOWN)
        glove.values[limb] = _values(message)
        self._send_state(device, glove)
        if not known:
            self._send_config(device, glove)

    def _new_glove(self, device_id: str) -> _Glove:
        gateway = self._gateway
        return _Glove(
            config_topic=f"homeassistant/device/{slug(gateway)}/{slug(device_id)}/config",
            state_topic=f"homeassistant/glove/{gateway}/{device_id}/state",
        )

    def _withdraw(self, device_id: str) -> None:
        """Remove a whole device from Home Assistant."""
        glove = self._new_glove(device_id)
        self._uplink.retain(glove.config_topic, b"")
        self._uplink.retain(glove.state_topic, b"")
        self._finish_removals_later()

    def _finish_removals_later(self) -> None:
        if self._removal_timer:
            self._removal_timer.cancel()
        connected = self._uplink.publisher.stats().connected
        loop = asyncio.get_running_loop()
        self._removal_timer = loop.call_later(REMOVAL_S, self._finish_removals, connected)

    def _finish_removals(self, was_connected: bool) -> None:
        """Once the broker has had time to pass the removals on, forget what was removed."""
        if not (was_connected and self._uplink.publisher.stats().connected):
            self._finish_removals_later()
            return
        remaining = {}
        for device_id, limb_names in self._announced.by_device.items():
            if glove := self._gloves.get(device_id):
                # A glove with no values has yet to show its limbs, so nothing of it was removed.
                remaining[device_id] = set(glove.values) or limb_names
        self._announced.store(remaining)
        for device_id in remaining:
            self._send_config(self._devices[device_id], self._gloves[device_id])

    def _components(self, device_id: str, identity: str, glove: _Glove) -> dict[str, dict[str, Any]]:
        """Return the glove's entities, and the removal of any that it had before."""
        components = {}
        for limb in glove.values:
            for key in ENTITIES:
                components[f"{limb}_{key}"] = _entity(identity, glove, limb, key)
        # Home Assistant keeps a component that is merely left out. One with only its platform is removed.
        dropped = self._announced.by_device.get(device_id, set()) - glove.values.keys()
        for limb in sorted(dropped):
            for key, entity in ENTITIES.items():
                components[f"{limb}_{key}"] = {"platform": entity["platform"]}
        if dropped:
            self._finish_removals_later()
        self._announced.store(self._announced.by_device | {device_id: dropped | glove.values.keys()})
        return components

    def _send_state(self, device: Device, glove: _Glove) -> None:
        state = {"state": "online" if device.state == "online" else "offline", **glove.values}
        self._uplink.retain(glove.state_topic, json.dumps(state).encode())

    def _send_config(self, device: Device, glove: _Glove) -> None:
        if not glove.values:
            return
        gateway = self._gateway
        identity = f"glove/{gateway}/{device.id}"
        # Home Assistant cannot read a last will in msgpack. There, a dead hub's values only expire.
        if self._uplink.settings.format == "json":
            wills = [f"glove/{gateway}/status"]
        else:
            wills = []
        config = {
            "device": {
                "identifiers": [identity],
                "name": f"{gateway} {device.id}",
                "model": device.settings.profile.name,
            },
            "origin": {"name": "glove-gateway", "sw_version": self._version},
            "state_topic": glove.state_topic,
            "availability": [
                {"topic": topic, "value_template": "{{ value_json.state }}"}
                for topic in (*wills, glove.state_topic)
            ],
            "availability_mode": "all",
            "components": self._components(device.id, identity, glove),
        }
        self._uplink.retain(glove.config_topic, json.dumps(config).encode())


def _entity(identity: str, glove: _Glove, limb: str, key: str) -> dict[str, Any]:
    # A null renders as "None", which Home Assistant shows as unknown.
    entity: dict[str, Any] = ENTITIES[key] | {
        "unique_id": f"{identity}/{limb}/{key}",
        "value_template": f"{{{{ value_json.get('{limb}', {{}}).get('{key}') }}}}",
        "json_attributes_topic": glove.state_topic,
        "json_attributes_template": (
            f"{{{{ {{'flags': value_json.get('{limb}', {{}}).get('flags', [])}} | tojson }}}}"
        ),
    }
    entity["expire_after"] = EXPIRE_S
    if limb != ONLY_LIMB:
        entity["name"] = f"{limb} {entity['name']}".capitalize()
    if entity["platform"] == "binary_sensor":
        entity |= {"payload_on": "True", "payload_off": "False"}
    return entity


def _values(tremor: Tremor) -> Values:
    """Leave out what would mislead on a graph: a glove on a table is not a hand without tremor."""
    values = UNKNOWN | {"flags": tremor["flags"], "worn": tremor["worn"]}
    if tremor["worn"] is False:
        return values
    values["present"] = tremor["present"]
    values["score"] = tremor["score"]
    if tremor["present"]:
        values["amplitude_cm"] = tremor["amplitude_cm"]
        values["frequency_hz"] = tremor["frequency_hz"]
        values["context"] = tremor["context"]
    return values


def _is_live(device: Device) -> bool:
    link = device.settings.link
    profile = device.settings.profile
    return not isinstance(link, InboxLink) and not profile.is_upload(isinstance(link, XBeeLink))


def _limbs_of(device: Device) -> list[str]:
    sides = limbs(map(site_of, device.settings.profile.signals), device.settings.side)
    if sides.keys() >= set(SIDES):
        return list(SIDES)
    if sides:
        return [ONLY_LIMB]
    return []


def slug(name: str) -> str:
    """A discovery topic may hold no dot. The digest keeps `a.b` apart from `a_b`."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    if "." in name:
        return f"{name.replace('.', '_')}-{digest}"
    return name
