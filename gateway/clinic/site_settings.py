"""The `[site]` table."""

from __future__ import annotations

import re
from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from pydantic import field_validator, model_validator

from gateway.core.addresses import is_host, is_loopback
from gateway.core.settings import Settings, fault, refuse

_LISTEN = re.compile(r"([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", re.ASCII)
_URL = re.compile(r"https://[a-z0-9]([a-z0-9.-]*[a-z0-9])?(:\d{1,5})?")


class SiteSettings(Settings):
    """Where the site listens, and how browsers reach it."""

    listen: str = "127.0.0.1:9480"
    url: str | None = None
    """The address of the TLS proxy in front of it. With none, the site serves this machine only."""
    proxy: str = "127.0.0.1"
    """With `url`, the one peer whose X-Forwarded-For is believed."""

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        found = _LISTEN.fullmatch(listen)
        if not found or not is_host(found[1]) or int(found[2]) > 65535:
            raise ValueError("should be an address and a port, such as 127.0.0.1:9480")
        return listen

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str | None) -> str | None:
        if url is not None and not _URL.fullmatch(url := url.lower().rstrip("/").removesuffix(":443")):
            raise ValueError("should be https:// and a host with no path, such as https://clinic.example.org")
        return url

    @field_validator("proxy")
    @classmethod
    def _check_proxy(cls, proxy: str) -> str:
        try:
            return str(ip_address(proxy))
        except ValueError:
            raise ValueError("should be an IP address, such as 127.0.0.1") from None

    @model_validator(mode="after")
    def _check_exposure(self) -> Self:
        if not (self.url or is_loopback(self.host)):
            why = f"is required to listen on {self.host}: others must come through a TLS proxy"
            refuse([fault(("url",), why)])
        return self

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]")

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])

    def answers_to(self, host: str) -> bool:
        """Whether a Host header names this site. Another name means DNS rebinding, or a proxy set wrongly."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return name == urlsplit(self.url).hostname if self.url else is_loopback(name)
