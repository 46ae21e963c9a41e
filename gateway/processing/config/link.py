"""A device's `link` table, whose kind is told by the key it has."""

from __future__ import annotations

from collections.abc import Mapping

from pydantic import Field, ValidationInfo

from gateway.core.settings import Settings, UserPath, suggest
from gateway.devices.links.settings import BleLink, SerialLink, XBeeLink


class ReplayLink(Settings):
    """Plays a recording once, as if it were live."""

    replay: UserPath
    speed: float = Field(default=1.0, gt=0)


class InboxLink(Settings):
    """Imports each recording that appears in a folder, such as an SD card's, once."""

    inbox: UserPath
    poll_s: float = Field(default=5.0, ge=0.05, le=3600)


LinkSettings = SerialLink | XBeeLink | BleLink | ReplayLink | InboxLink
KINDS: dict[str, type[LinkSettings]] = {
    "serial": SerialLink,
    "xbee": XBeeLink,
    "ble": BleLink,
    "replay": ReplayLink,
    "inbox": InboxLink,
}


def link_from(table: object, info: ValidationInfo) -> LinkSettings:
    """Check a `link` table as the kind that it names."""
    if not isinstance(table, Mapping) or not table:
        raise ValueError('should be a table such as { serial = "/dev/ttyACM0" }')
    named = [kind for kind in KINDS if kind in table]
    if not named:
        raise ValueError(f"names no kind of link; {suggest(next(iter(table)), KINDS)}")
    if len(named) > 1:
        raise ValueError(f"names {' and '.join(named)}; a device has one link")
    return KINDS[named[0]].model_validate(table, context=info.context)


def kind_of_link(link: LinkSettings) -> str:
    """Return `serial`, `xbee` and so on."""
    return next(name for name, kind in KINDS.items() if isinstance(link, kind))
