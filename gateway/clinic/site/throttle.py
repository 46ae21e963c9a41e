"""Limits on guessing. The counts are this process's own, and start again with it."""

from __future__ import annotations

from ipaddress import IPv6Address, ip_address, ip_network

from limits import RateLimitItem, parse
from limits.storage import MemoryStorage
from limits.strategies import MovingWindowRateLimiter
from werkzeug.exceptions import TooManyRequests

from gateway.clinic.site.passwords import digest

OF_PAIR = parse("5 per 15 minutes")
"""For one account from one address."""
OF_ADDRESS = parse("100 per 15 minutes")
OF_ACCOUNT = parse("30 per hour")
REQUESTS = parse("10 per hour")


class Throttle:
    """A try is counted before its password is checked, so that many at once gain nothing."""

    def __init__(self) -> None:
        self._limiter = MovingWindowRateLimiter(MemoryStorage())

    def guess(self, email: str, address: str, familiar: bool) -> None:
        """Count a try at a password or a code, or raise `TooManyRequests`.

        Strangers who use up an account's tries do not shut its owner out of a `familiar` address.
        """
        self._count(OF_ADDRESS, "address", _network(address))
        self._count(OF_PAIR, "pair", digest(email), _network(address))
        if not familiar:
            self._count(OF_ACCOUNT, "account", digest(email))

    def forgive(self, email: str, address: str) -> None:
        """Forget the wrong tries before a right one."""
        self._limiter.clear(OF_PAIR, "pair", digest(email), _network(address))

    def request(self, address: str) -> None:
        """Count a request for an account, or raise `TooManyRequests`."""
        self._count(REQUESTS, "request", _network(address))

    def _count(self, limit: RateLimitItem, *key: str) -> None:
        if not self._limiter.hit(limit, *key):
            seconds = limit.get_expiry()
            raise TooManyRequests(f"Too many tries. Wait up to {seconds // 60} minutes.", retry_after=seconds)


def _network(address: str) -> str:
    """One IPv6 customer has a whole /64."""
    try:
        parsed = ip_address(address)
    except ValueError:
        return address
    if isinstance(parsed, IPv6Address):
        return str(parsed.ipv4_mapped or ip_network((int(parsed), 64), strict=False))
    return address
