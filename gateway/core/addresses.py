"""Network addresses."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Whether `host` is surely this machine, without asking DNS."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def is_host(host: str) -> bool:
    """Whether `host` has the form of a name or an address. The socket library raises on one that has not."""
    try:
        return bool(host.encode("idna")) and host.isprintable()
    except UnicodeError:
        return False
