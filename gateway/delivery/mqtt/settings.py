"""The `[mqtt]` table."""

from __future__ import annotations

from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from gateway.core.addresses import is_loopback
from gateway.core.settings import File, Settings, fault, refuse

PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSettings(Settings):
    """Where the broker is, who we are to it, and how messages go to it."""

    url: str = "mqtt://127.0.0.1:1883"
    format: Literal["json", "msgpack"] = "json"
    embedded: bool = False
    home_assistant: bool = False
    commands: bool = False
    recordings: bool = False
    require_subscriber: bool = False
    username: str | None = Field(default=None, min_length=1)
    password_file: File | None = None
    password_credential: str | None = Field(default=None, pattern=r"^\w[\w.-]*$")
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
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
        try:
            parts = urlsplit(url)
            (parts.hostname or "").encode("idna")
            sound = parts.scheme in PORTS and parts.hostname and parts.port != 0
        except ValueError:
            sound = False
        if not sound or parts.path not in ("", "/") or parts.query or parts.fragment or url.split() != [url]:
            raise ValueError("should look like mqtt://host:1883, or mqtts://host:8883 for TLS")
        return url

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        has_password = self.password_file or self.password_credential
        rules = [
            ("username", has_password and not self.username, "is required with a password"),
            (
                "password_credential",
                self.password_file and self.password_credential,
                "give this or password_file, not both",
            ),
            ("cert_file", self.key_file and not self.cert_file, "is required with key_file"),
            ("ca_file", self.ca_file and not self.tls, "needs TLS; start the url with mqtts://"),
            ("cert_file", self.cert_file and not self.tls, "needs TLS; start the url with mqtts://"),
            (
                "url",
                self.embedded and (self.tls or not is_loopback(self.host)),
                "the embedded broker serves this machine only, without TLS; use mqtt://127.0.0.1:1883",
            ),
            ("protocol", self.embedded and self.protocol == "5", "the embedded broker speaks only 3.1.1"),
            (
                "require_subscriber",
                self.require_subscriber and (self.embedded or self.protocol == "3.1.1"),
                "needs MQTT 5, under which a broker says that nobody subscribes",
            ),
        ]
        refuse([fault((key,), message) for key, broken, message in rules if broken])
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or PORTS[parts.scheme]

    @property
    def tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    def warnings(self) -> list[str]:
        """What is allowed but unwise."""
        found = []
        if not self.tls and not is_loopback(self.host):
            what = "measurements and the password" if self.username else "measurements"
            found.append(f"mqtt.url: {what} travel to {self.host} unencrypted; use mqtts://")
        if self.protocol == "3.1.1" and not self.embedded:
            found.append("mqtt.protocol: under 3.1.1 a message that the broker denies is lost unseen; use 5")
        return found
