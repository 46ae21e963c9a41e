"""The `[mqtt]` table."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from gateway.core.addresses import is_host, is_loopback
from gateway.core.settings import File, Settings, fault, refuse

PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
"""The default port of each scheme."""
_TLS_SCHEMES = ("mqtts", "wss")
_WEBSOCKET_SCHEMES = ("ws", "wss")
_DEFAULT_WEBSOCKET_PATH = "/mqtt"


class MqttSettings(Settings):
    """Where the broker is, who we are to it, and how messages go to it."""

    url: str = "mqtt://127.0.0.1:1883"
    format: Literal["json", "msgpack"] = "json"
    embedded: bool = False
    home_assistant: bool = False
    commands: bool = False
    recordings: bool = False
    require_subscriber: bool = False
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password_file: File | None = None
    password_credential: str | None = Field(default=None, pattern=r"^\w[\w.-]*$")
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    alpn: str | None = Field(default=None, pattern=r"^[!-~]{1,255}$")
    """The protocol name to give in the TLS handshake, by which some brokers share port 443 with HTTPS."""
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    keepalive_s: int = Field(default=30, ge=1, le=65535)
    ack_timeout_s: float = Field(default=20, gt=0)
    drain_per_s: float = Field(default=500, ge=0)
    """Messages a second; 0 is as fast as the broker takes them."""

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message here repeats any of the url: it may hold a password.
        if "@" in url:
            raise ValueError("must not hold a user name or password; use username and password_file")
        if not _is_broker_url(url):
            raise ValueError(
                "should look like mqtt://host:1883, mqtts://host:8883 for TLS, "
                "or wss://host:443/mqtt for WebSockets"
            )
        return url

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        refuse([fault((key,), message) for key, message in self._conflicts()])
        return self

    def _conflicts(self) -> Iterator[tuple[str, str]]:
        """Give each key that does not suit the others, with the reason."""
        if (self.password_file or self.password_credential) and not self.username:
            yield "username", "is required with a password"
        if self.password_file and self.password_credential:
            yield "password_credential", "give this or password_file, not both"
        if self.key_file and not self.cert_file:
            yield "cert_file", "is required with key_file"
        for key in ("ca_file", "cert_file", "alpn"):
            if getattr(self, key) and not self.tls:
                yield key, "needs TLS; start the url with mqtts:// or wss://"
        if self.embedded and (self.scheme != "mqtt" or not is_loopback(self.host)):
            remedy = "use mqtt://127.0.0.1:1883"
            yield "url", f"the embedded broker serves this machine only, without TLS or WebSockets; {remedy}"
        if self.embedded and self.protocol == "5":
            yield "protocol", "the embedded broker speaks only 3.1.1"
        if self.require_subscriber and (self.embedded or self.protocol == "3.1.1"):
            yield "require_subscriber", "needs MQTT 5, under which a broker says that nobody subscribes"

    @property
    def scheme(self) -> str:
        return urlsplit(self.url).scheme

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or PORTS[parts.scheme]

    @property
    def tls(self) -> bool:
        return self.scheme in _TLS_SCHEMES

    @property
    def websocket(self) -> bool:
        return self.scheme in _WEBSOCKET_SCHEMES

    @property
    def websocket_path(self) -> str:
        return urlsplit(self.url).path or _DEFAULT_WEBSOCKET_PATH

    def warnings(self) -> list[str]:
        """What is allowed but unwise."""
        found = []
        if not self.tls and not is_loopback(self.host):
            exposed = "measurements"
            if self.username:
                exposed += " and the password"
            found.append(f"mqtt.url: {exposed} travel to {self.host} unencrypted; use {self.scheme}s://")
        if self.protocol == "3.1.1" and not self.embedded:
            found.append("mqtt.protocol: under 3.1.1 a message that the broker denies is lost unseen; use 5")
        if self.home_assistant and self.embedded:
            found.append(
                "mqtt.home_assistant: from its release 2027.1, Home Assistant needs MQTT 5, and the embedded "
                "broker speaks only 3.1.1; use a broker such as mosquitto"
            )
        return found


def _is_broker_url(url: str) -> bool:
    if " " in url or not url.isprintable():
        return False
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        return False
    if (
        parts.scheme not in PORTS
        or not is_host(parts.hostname or "")
        or port == 0
        or parts.query
        or parts.fragment
    ):
        return False
    if parts.scheme in _WEBSOCKET_SCHEMES:
        return parts.path.isascii()
    return parts.path in ("", "/")
