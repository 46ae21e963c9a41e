"""`glove-gateway scan`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.devices.links.settings import BleLink
    from gateway.devices.scan.findings import Finding


def command(
    ports: Annotated[
        list[Path] | None, typer.Argument(metavar="PORT", help="Listen to these ports only.")
    ] = None,
    ble: Annotated[
        list[str] | None,
        typer.Option(metavar="ADDRESS", help="Listen to this Bluetooth address or name only."),
    ] = None,
    baud: Annotated[
        int | None,
        typer.Option(min=50, max=12_000_000, help="The ports' speed, in place of trying the usual."),
    ] = None,
    seconds: Annotated[float, typer.Option(help="How long to listen each time.")] = 4.0,
) -> None:
    """Find devices, and print a [[device]] block to paste for each."""
    import asyncio

    from gateway.devices.scan.findings import as_toml

    if not 0 < seconds <= 3600:
        raise InputError("--seconds: should be more than 0, and at most 3600")
    links = [_ble_link(text) for text in dict.fromkeys(ble or ())]
    print(f"Listening for {seconds:g} s; longer where a speed must be found...", file=sys.stderr)
    findings = asyncio.run(_scan(ports or [], links, baud, seconds))
    # What the user named must work. Any other failure is only reported.
    failed = [finding for finding in findings if finding.failed and (ports or links)]
    print(as_toml(finding for finding in findings if finding not in failed))
    if failed:
        raise InputError("\n".join(finding.remark for finding in failed))


def _ble_link(text: str) -> BleLink:
    from gateway.devices.links.settings import BleLink

    try:
        return BleLink(ble=text)
    except ValueError:
        raise InputError(f"--ble {text}: should be an address such as AA:BB:CC:DD:EE:FF, or a name") from None


async def _scan(
    ports: list[Path], links: Sequence[BleLink], baud: int | None, seconds: float
) -> list[Finding]:
    import asyncio

    from gateway.devices.scan.ports import BAUDS, scan_ports

    scans = []
    if ports or not links:
        scans.append(scan_ports(ports, [baud] if baud else BAUDS, seconds))
    if links or not ports:
        from gateway.devices.scan.bluetooth import scan_bluetooth

        scans.append(scan_bluetooth(links, seconds))
    return [finding for findings in await asyncio.gather(*scans) for finding in findings]
