"""Network addresses."""

import ipaddress


def is_loopback(host: str) -> bool:
    """Whether `host` is surely this machine, without asking DNS."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
