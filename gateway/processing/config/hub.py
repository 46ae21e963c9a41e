"""The whole file."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import Field, ValidationError, ValidationInfo, model_validator
from pydantic_core import InitErrorDetails

from gateway.core.errors import InputError
from gateway.core.http import HttpSettings
from gateway.core.settings import Settings, UserPath, fault, faults_of, load_toml, refuse, suggest
from gateway.delivery.mqtt.settings import MqttSettings
from gateway.delivery.spool.settings import SpoolSettings
from gateway.devices.links.settings import XBeeLink, conflicts
from gateway.processing.config.device import DeviceSettings, Name, profile_from
from gateway.processing.config.link import link_from


class GatewaySettings(Settings):
    """The `[gateway]` table."""

    id: Name = "hub-1"
    state_dir: UserPath = Field(default=Path("state"), validate_default=True)
    protocols_dir: UserPath = Field(default=Path("protocols"), validate_default=True)


class Config(Settings):
    """A hub's configuration."""

    gateway: GatewaySettings = Field(default={}, validate_default=True)
    mqtt: MqttSettings = Field(default_factory=MqttSettings)
    http: HttpSettings = Field(default_factory=HttpSettings)
    spool: SpoolSettings = Field(default_factory=SpoolSettings)
    devices: tuple[DeviceSettings, ...] = Field(default=(), alias="device")

    @model_validator(mode="wrap")
    @classmethod
    def _check_devices_together(cls, table: Any, validate: Any, info: ValidationInfo) -> Any:
        # From the raw tables, so that a clash is reported along with any other mistake.
        devices = table.get("device", []) if isinstance(table, Mapping) else []
        if isinstance(devices, Mapping):
            refuse([fault(("device",), "write [[device]], with double brackets, above each device")])
        faults = list(_clashes(devices, info)) if isinstance(devices, list) else []
        try:
            config = validate(table)
        except ValidationError as error:
            faults = faults_of(error) + faults
        refuse(faults)
        return config

    def device(self, name: str | None) -> DeviceSettings:
        """Return the device with this id, or with None the only one."""
        known = {device.id: device for device in self.devices}
        if name is None and len(known) == 1:
            return self.devices[0]
        if name is None:
            raise InputError(
                f"say which device with --device; the configuration has {', '.join(known) or 'none'}"
            )
        if name not in known:
            raise InputError(f"the configuration has no device {name!r}; {suggest(name, known)}")
        return known[name]

    def warnings(self) -> list[str]:
        """What is allowed but probably not meant."""
        return self.mqtt.warnings() + (
            [] if self.devices else ["there is no [[device]]: nothing is measured"]
        )


def load_config(path: Path) -> Config:
    """Read a configuration, or raise an `InputError` that lists every mistake in it."""
    return load_toml(path, Config)


def _clashes(devices: list[Any], info: ValidationInfo) -> Iterator[InitErrorDetails]:
    first: dict[str, int] = {}
    links: list[object] = [None] * len(devices)
    bauds = [0] * len(devices)
    for index, table in enumerate(devices):
        if not isinstance(table, Mapping):
            continue
        if isinstance(name := table.get("id"), str) and first.setdefault(name, index) != index:
            yield fault(("device", index, "id"), f"{name!r} is already the id of device[{first[name] + 1}]")
        with suppress(ValueError):
            links[index] = link_from(table.get("link"), info)
            if isinstance(links[index], XBeeLink):
                bauds[index] = profile_from(table.get("profile", "csv"), info).baud
    for index, message in conflicts(links, bauds):
        yield fault(("device", index, "link"), message)
