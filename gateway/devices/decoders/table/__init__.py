"""The `csv` profile: tables that name their own columns."""

from gateway.devices.decoders.table.decoder import TableDecoder

__all__ = ["TableDecoder"]
