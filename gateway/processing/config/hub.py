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
from gateway.processing.config.device import DeviceSettings, Name
from gateway.processing.config.link import link_from
from gateway.processing.config.processing import profile_from
from gateway.processing.config.wearer import DoseTimes, PatientId, differs_only_in_case

MAX_DEVICES = 256
"""Far more than a hub can serve. It keeps the check of each device against every other quick."""


class GatewaySettings(Settings):
    """The `[gateway]` table."""

    id: Name = "hub-1"
    state_dir: UserPath = Field(default=Path("state"), validate_default=True)
    protocols_dir: UserPath = Field(default=Path("protocols"), validate_default=True)
    patient: PatientId | None = Field(default=None, repr=False)
    """Who wears the gloves, unless a device names another."""
    dose_times: DoseTimes = ()
    check_protocol: str = Field(default="mds-updrs-hand", min_length=1, max_length=255)
    """The protocol that "Do my check" runs on each hand."""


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
        devices = None
        if isinstance(table, Mapping):
            devices = table.get("device")
        if isinstance(devices, Mapping):
            refuse([fault(("device",), "write [[device]], with double brackets, above each device")])
        faults = []
        if isinstance(devices, list):
            if len(devices) > MAX_DEVICES:
                refuse([fault(("device",), f"there are more than the limit of {MAX_DEVICES} devices")])
            faults = [*_repeated_ids(devices), *_link_conflicts(devices, info)]
        try:
            config = validate(table)
        except ValidationError as error:
            faults = faults_of(error) + faults
        refuse(faults)
        return _with_default_wearer(config)

    @property
    def wearers(self) -> set[str]:
        """Every patient that the configuration names."""
        named = [self.gateway.patient, *(device.patient for device in self.devices)]
        return {patient for patient in named if patient is not None}

    @property
    def wearer(self) -> str | None:
        """Whose an event is unless it says: `gateway.patient`, or else the one who wears every device."""
        on_devices = {device.patient for device in self.devices}
        if self.gateway.patient is None and len(on_devices) == 1:
            return on_devices.pop()
        return self.gateway.patient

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
        found = self.mqtt.warnings()
        if not self.devices:
            found.append("there is no [[device]]: nothing is measured")
        if any(differs_only_in_case(patient, self.wearers) for patient in self.wearers):
            found.append("two patient ids differ only in letter case, and count as two people")
        return found


def load_config(path: Path) -> Config:
    """Read a configuration, or raise an `InputError` that lists every mistake in it."""
    return load_toml(path, Config)


def _with_default_wearer(config: Config) -> Config:
    """Give each device its wearer. A new wearer is then a changed device, which a reload starts afresh."""
    if config.gateway.patient is None:
        return config
    devices = tuple(
        device.model_copy(update={"patient": device.patient or config.gateway.patient})
        for device in config.devices
    )
    return config.model_copy(update={"devices": devices})


def _repeated_ids(devices: list[Any]) -> Iterator[InitErrorDetails]:
    first_index: dict[str, int] = {}
    for index, table in enumerate(devices):
        if not isinstance(table, Mapping) or not isinstance(table.get("id"), str):
            continue
        name = table["id"]
        first = first_index.setdefault(name, index)
        if first != index:
            yield fault(("device", index, "id"), f"{name!r} is already the id of device[{first + 1}]")


def _link_conflicts(devices: list[Any], info: ValidationInfo) -> Iterator[InitErrorDetails]:
    links: list[object] = [None] * len(devices)
    bauds = [0] * len(devices)
    for index, table in enumerate(devices):
        if not isinstance(table, Mapping):
            continue
        with suppress(ValueError):  # A mistake within one device is reported with that device.
            links[index] = link_from(table.get("link"), info)
            if isinstance(links[index], XBeeLink):
                bauds[index] = profile_from(table.get("profile", "csv"), info).baud
    for index, message in conflicts(links, bauds):
        yield fault(("device", index, "link"), message)
