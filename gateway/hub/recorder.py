"""Keeping the raw signal of each device that has `record = true`."""

from __future__ import annotations

import secrets

from gateway.delivery.spool import Spool
from gateway.hub.device import Device
from gateway.hub.supervisor import Supervisor
from gateway.processing.config.stated import as_table
from gateway.processing.raw.record import RawRecord
from pipelines.block import Block, runs

RECORD_S = 2.0
"""How much signal is gathered into one record."""


def keep_raw_recordings(supervisor: Supervisor, spool: Spool) -> None:
    """Record from now on, through reloads."""
    recorders: dict[str, _Recorder] = {}

    def start(device: Device) -> None:
        recorders.pop(device.id, None)
        if device.settings.record:
            recorders[device.id] = _Recorder(device, spool)

    def change(device: Device) -> None:
        if device.id in recorders:
            recorders[device.id].write()

    supervisor.on_start.append(start)
    supervisor.on_change.append(change)


class _Recorder:
    def __init__(self, device: Device, spool: Spool) -> None:
        self._device = device
        self._spool = spool
        self._series = secrets.token_hex(6)
        self._processing = as_table(device.settings)
        self._held: list[Block] = []
        device.stream.raw_taps.append(self._take)

    def _take(self, block: Block) -> None:
        self._held.append(block)
        if block.end - self._held[0].start >= RECORD_S:
            self.write()

    def write(self) -> None:
        stream = self._device.stream
        held = self._held
        self._held = []
        for block in runs(held):
            start, flags = self._device.date(block.start)
            record = RawRecord(
                block=block,
                start=start,
                series=self._series,
                ranges=stream.ranges,
                processing=self._processing,
                patient=self._device.settings.patient,
            )
            self._spool.raw.append(self._device.id, record.labelled(flags).pack())
