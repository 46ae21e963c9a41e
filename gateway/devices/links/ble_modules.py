"""The GATT identifiers of the usual serial-over-BLE modules."""

from __future__ import annotations

import re
import uuid
from typing import NamedTuple


class Module(NamedTuple):
    service: str
    notify: str
    write: str


def full_uuid(text: str) -> str:
    """Spell a UUID as BlueZ does. A short one stands on the Bluetooth base UUID."""
    digits = text.strip().lower().removeprefix("0x")
    if re.fullmatch(r"[0-9a-f]{4}|[0-9a-f]{8}", digits):
        return f"{digits:0>8}-0000-1000-8000-00805f9b34fb"
    try:
        return str(uuid.UUID(digits))
    except ValueError:
        raise ValueError('should be a UUID, in full or as short as "ffe1"') from None


MODULES = {
    "nordic": Module(
        service="6e400001-b5a3-f393-e0a9-e50e24dcca9e",
        notify="6e400003-b5a3-f393-e0a9-e50e24dcca9e",
        write="6e400002-b5a3-f393-e0a9-e50e24dcca9e",
    ),
    "rn4871": Module(
        service="49535343-fe7d-4ae5-8fa9-9fafd205e455",
        notify="49535343-1e4d-4bd9-ba61-23c647249616",
        write="49535343-8841-43f4-a8d4-ecbe34729bb3",
    ),
    "hm10": Module(service=full_uuid("ffe0"), notify=full_uuid("ffe1"), write=full_uuid("ffe1")),
    # WitMotion's base really is ...9a34fb, one digit off the standard's.
    "witmotion": Module(
        service="0000ffe5-0000-1000-8000-00805f9a34fb",
        notify="0000ffe4-0000-1000-8000-00805f9a34fb",
        write="0000ffe9-0000-1000-8000-00805f9a34fb",
    ),
}
