"""The spool: what must outlive a crash, in append-only files. docs/delivery.md gives the format."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gateway.delivery.spool.raw import read_raw
    from gateway.delivery.spool.segments import raw_devices
    from gateway.delivery.spool.spool import Spool, SpoolStats

__all__ = ["Spool", "SpoolStats", "raw_devices", "read_raw"]

_MODULE_OF = {"Spool": "spool", "SpoolStats": "spool", "raw_devices": "segments", "read_raw": "raw"}


def __getattr__(name: str) -> Any:
    # `check` needs only the settings, and must not pay for asyncio.
    if name not in _MODULE_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULE_OF[name]}"), name)
