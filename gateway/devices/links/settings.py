"""The `link` table of a device on a serial port, an XBee radio or Bluetooth Low Energy."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from gateway.core.settings import Settings, UserPath, fault, refuse, suggest
from gateway.devices.links.ble_modules import MODULES, full_uuid

BLE_ADDRESS = re.compile(r"[0-9A-F]{2}([:-][0-9A-F]{2}){5}", re.IGNORECASE)


def _names_a_port(port: object) -> object:
    if not isinstance(port, str | os.PathLike) or not str(port).strip() or "\0" in str(port):
        raise ValueError('should be the path of a port, such as "/dev/ttyUSB0"')
    return port


def _refuse_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _xbee_address(address: object) -> str:
    """Spell an address as received frames do. Digi's tools print it without its leading zeros."""
    # A bare 1234 is decimal to TOML and hexadecimal to its writer, so only text will do.
    digits = ""
    if isinstance(address, str):
        digits = re.sub(r"^0X|[\s:-]", "", address.strip().upper())
    if not re.fullmatch(r"[0-9A-F]{1,4}|[0-9A-F]{14,16}", digits):
        raise ValueError('should be 4 or 16 hexadecimal digits in quotes, such as "FE31"')
    if digits in ("FFFE", "FFFF"):
        raise ValueError(f"a radio whose MY is {digits} sends its 64-bit address: give its SH and SL")
    if digits == "F" * 16:
        raise ValueError("stands for any sender whose 64-bit address is unknown: give the glove's own")
    if len(digits) <= 4:
        return digits.zfill(4)
    return digits.zfill(16)


Port = Annotated[UserPath, BeforeValidator(_names_a_port)]
Baud = Annotated[int, Field(ge=50, le=12_000_000)]
Uuid = Annotated[str, AfterValidator(full_uuid)]


class SerialLink(Settings):
    """A device with a serial port of its own."""

    serial: Port
    baud: Baud | None = None
    """The profile's, unless given."""


class XBeeLink(Settings):
    """A device heard through the XBee radio on a serial port."""

    xbee: Port
    baud: Baud | None = None
    """The profile's, unless given."""
    api_mode: Annotated[int, BeforeValidator(_refuse_boolean), Field(ge=0, le=2)] = 2
    """The `AP` setting of the hub's radio. 0 is transparent mode."""
    address: Annotated[str, BeforeValidator(_xbee_address)] | None = None
    """Of the device's radio: its `MY`, or its `SH` and `SL`."""

    @model_validator(mode="after")
    def _address_suits_mode(self) -> Self:
        if self.api_mode and self.address is None:
            refuse([fault(("address",), "this key is required; `glove-gateway scan` lists the senders")])
        if not self.api_mode and self.address is not None:
            refuse([fault(("address",), "transparent mode (api_mode = 0) cannot tell senders apart")])
        return self


class BleLink(Settings):
    """A device that streams notifications over Bluetooth Low Energy."""

    ble: str
    """Its address, or the name that it advertises."""
    module: Literal["nordic", "rn4871", "hm10", "witmotion"] | None = None
    """Found from the device's services, unless given."""
    notify: Uuid | None = None
    write: Uuid | None = None
    adapter: str | None = None

    @property
    def address(self) -> str | None:
        """The address, unless the device goes by name."""
        if BLE_ADDRESS.fullmatch(self.ble):
            return self.ble
        return None

    @field_validator("ble")
    @classmethod
    def _address_or_name(cls, text: str) -> str:
        text = text.strip()
        if BLE_ADDRESS.fullmatch(text):
            return text.upper().replace("-", ":")
        # Text with several colons is a mistyped address rather than a name.
        if not text or re.fullmatch(r"\w{0,3}(:\w{0,3}){3,}", text):
            raise ValueError('should be an address such as "AA:BB:CC:DD:EE:FF", or the device\'s name')
        return text

    @field_validator("module", mode="before")
    @classmethod
    def _known_module(cls, name: object) -> object:
        plain = str(name).lower().replace("-", "")
        if name is not None and plain not in MODULES:
            raise ValueError(f"unknown module; {suggest(name, MODULES)}")
        if not name:
            return name
        return plain

    @field_validator("adapter")
    @classmethod
    def _adapter_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"hci\d+", name):
            raise ValueError('should be the name of an adapter, such as "hci0"')
        return name


def conflicts(links: Sequence[object], bauds: Sequence[int] = ()) -> list[tuple[int, str]]:
    """Find the links that cannot work beside an earlier one, as (index, message).

    `bauds` holds each device's default from its profile. Links of other kinds are passed over.
    """
    found = []
    defaults: Sequence[int | None] = bauds or [None] * len(links)
    resources = [_resource(link) for link in links]
    for index, resource in enumerate(resources):
        for earlier in range(index):
            if resource is None or resource != resources[earlier]:
                continue
            message = _conflict(links[index], links[earlier], defaults[index], defaults[earlier])
            if message:
                found.append((index, message.format(f"device[{earlier + 1}]")))
                break
    return found


def _resource(link: object) -> tuple[str, str] | None:
    """Return the port or the Bluetooth device that a link occupies."""
    if isinstance(link, SerialLink):
        return "port", os.path.realpath(link.serial)
    if isinstance(link, XBeeLink):
        return "port", os.path.realpath(link.xbee)
    if isinstance(link, BleLink):
        return "ble", link.ble.casefold()
    return None


def _conflict(link: object, other: object, baud: int | None, other_baud: int | None) -> str | None:
    """Say why two links cannot share a port or a device; `{}` stands for the other device."""
    if isinstance(link, BleLink):
        return "{} has this Bluetooth device already"
    if not (isinstance(link, XBeeLink) and isinstance(other, XBeeLink) and link.api_mode and other.api_mode):
        return "{} has this port already; only an XBee radio in API mode can be shared"
    if link.api_mode != other.api_mode:
        return f"{{}} has this radio with api_mode = {other.api_mode}; a radio has one mode"
    baud = link.baud or baud
    other_baud = other.baud or other_baud
    if baud and other_baud and baud != other_baud:
        return f"{{}} has this radio with baud = {other_baud}, not {baud}; a radio has one speed"
    if link.address == other.address:
        return f"{{}} has the address {link.address} on this radio already"
    return None
