"""The route that gives a signed-in user a QR code for another phone."""

from __future__ import annotations

import fcntl
import socket
import struct
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from gateway.core.addresses import is_host, is_loopback
from gateway.core.errors import InputError
from gateway.core.http import HttpSettings
from gateway.core.pairing import CODE_LIFE_S, PAIRING_PATH, PairingCodes
from gateway.hub.exams.examiner import NotNowError

EVERY_ADDRESS = ("0.0.0.0", "::")
SIOCGIFADDR = 0x8915
"""Linux's request for an interface's IPv4 address. See netdevice(7)."""
IFREQ = struct.Struct("16s4x4s16x")
"""Its argument: the interface's name, then a `sockaddr_in`, of which only the address is read."""
NOT_ON_THE_NETWORK = (
    'no phone can reach this hub yet. Under `[http]`, set `listen = "0.0.0.0:9470"` and a `token_file`, '
    "and restart it"
)


def pairing_routes(codes: PairingCodes, settings: HttpSettings, *, has_token: bool) -> list[web.RouteDef]:
    """Make `POST /api/pairing`. Its `address` is where the caller knows that phones reach the hub."""

    async def issue(request: web.Request) -> web.Response:
        import segno  # Most hubs pair a phone once.

        if not has_token:
            raise NotNowError(NOT_ON_THE_NETWORK)
        origin = _origin_for_phones(request.query.get("address"), settings)
        url = f"{origin}{PAIRING_PATH}?code={codes.issue()}"
        picture = segno.make_qr(url, error="m").svg_data_uri(light="#fff", omitsize=True)
        return web.json_response({"url": url, "picture": picture, "expires_s": CODE_LIFE_S})

    return [web.post("/api/pairing", issue)]


def _origin_for_phones(given: str | None, settings: HttpSettings) -> str:
    if given:
        host = _host_of(given)
        # A page that is open on the hub itself knows only an address that no phone can use.
        if not is_loopback(host) and host not in EVERY_ADDRESS:
            return given.rstrip("/")
    if is_loopback(settings.host):
        raise NotNowError(NOT_ON_THE_NETWORK)
    if settings.host in EVERY_ADDRESS:
        return f"http://{_own_address()}:{settings.port}"
    return settings.local_url


def _host_of(origin: str) -> str:
    with suppress(ValueError):
        parts = urlsplit(origin)
        is_bare = origin.rstrip("/") == f"{parts.scheme}://{parts.netloc}"
        if is_bare and parts.scheme in ("http", "https") and parts.hostname and is_host(parts.hostname):
            return parts.hostname
    raise InputError("address: should be such as http://192.168.1.20:9470 or https://hub.example.org")


def _own_address() -> str:
    """Return this machine's IPv4 address on the home network, or else its mDNS name. Nothing is sent."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as handle:
        for name in _interfaces():
            with suppress(OSError):  # An interface that is down has no address.
                _, packed = IFREQ.unpack(fcntl.ioctl(handle, SIOCGIFADDR, IFREQ.pack(name.encode(), b"")))
                address = socket.inet_ntoa(packed)
                if not is_loopback(address):
                    return address
    return f"{socket.gethostname().partition('.')[0]}.local"


def _interfaces() -> list[str]:
    """List the interfaces, first those with a default route: the others may be a container's or a VPN's."""
    names = []
    with suppress(OSError):
        for line in Path("/proc/net/route").read_text().splitlines():
            name, destination, *_ = line.split()
            if destination == "00000000":
                names.append(name)
    with suppress(OSError):
        names += [name for _, name in socket.if_nameindex()]
    return names
