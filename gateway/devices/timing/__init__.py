"""Repair of time stamps that wrap, are out of order, are coarse, or were taken on arrival."""

from gateway.devices.timing.repair import StampRepair

__all__ = ["StampRepair"]
