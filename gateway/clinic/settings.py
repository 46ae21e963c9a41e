"""The clinic's configuration: one file for its collectors and its site."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from gateway.clinic.site_settings import SiteSettings
from gateway.core.http import HttpSettings
from gateway.core.settings import File, Settings, UserPath, fault, load_toml, refuse
from gateway.delivery.mqtt.settings import MqttSettings

DEFAULT_CONFIG = Path("clinic.toml")
NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
"""What a hub allows as its own id and a device's."""


def _check_name(name: str) -> str:
    if not NAME.fullmatch(name):
        raise ValueError(
            "should be 1 to 64 letters, digits, '-', '_' or '.', starting with a letter or digit"
        )
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class DatabaseSettings(Settings):
    """The `[database]` table: a SQLite file, unless there is a `url`."""

    file: UserPath = Field(default=Path("clinic.sqlite"), validate_default=True)
    url: str | None = None
    password_file: File | None = None
    password_credential: str | None = Field(default=None, pattern=r"^\w[\w.-]*$")

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # No message here repeats any of the url: it may hold a password.
        try:
            parts = urlsplit(url)
            sound = url.startswith(("postgresql://", "postgres://")) and parts.port != 0
        except ValueError:
            sound = False
        if not sound or url.split() != [url]:
            raise ValueError("should look like postgresql://user@host/name; for SQLite, give file instead")
        # A password with '/', '?' or '#' in it pushes its '@' out of what `urlsplit` takes for the host.
        in_front = url.partition("://")[2].rpartition("@")[0]
        if ":" in in_front or any("password" in key.lower() for key in parse_qs(parts.query)):
            raise ValueError("must not hold a password; use password_file or password_credential")
        return url

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        has_password = self.password_file or self.password_credential
        rules = [
            ("file", self.url and "file" in self.model_fields_set, "give this or url, not both"),
            (
                "password_credential",
                self.password_file and self.password_credential,
                "give this or password_file, not both",
            ),
            (
                "url",
                has_password and not urlsplit(self.url or "").username,
                "should name the user whose password is given, as in postgresql://user@host/name",
            ),
        ]
        refuse([fault((key,), message) for key, broken, message in rules if broken])
        return self


class CollectorSettings(Settings):
    """The `[collector]` table."""

    name: Name = "collector-1"
    """Names its session at the broker, where messages wait while it is down."""
    group: Name | None = None
    listen: str = "127.0.0.1:9471"
    set_aside_max_mb: float = Field(default=500, gt=0, le=1e9)
    keep_windows_days: int | None = Field(default=None, ge=1, le=36_500)
    """Older windows are removed once their hour has a summary. With None they are all kept."""

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        try:
            return HttpSettings(listen=listen).listen  # with no token, a hub's rule is loopback too
        except ValueError:
            raise ValueError("should be a loopback address and a port, such as 127.0.0.1:9471") from None


class ClinicConfig(Settings):
    """The whole file."""

    database: DatabaseSettings = Field(default={}, validate_default=True)
    mqtt: MqttSettings = Field(default_factory=MqttSettings)
    collector: CollectorSettings = Field(default_factory=CollectorSettings)
    site: SiteSettings = Field(default={}, validate_default=True)

    @model_validator(mode="after")
    def _check_group(self) -> Self:
        if self.collector.group and (self.mqtt.embedded or self.mqtt.protocol == "3.1.1"):
            refuse([fault(("collector", "group"), "needs MQTT 5, and [mqtt] asks for a 3.1.1 broker")])
        return self


def load_clinic(path: Path) -> ClinicConfig:
    """Read a clinic's configuration, or raise an `InputError` that lists every mistake in it."""
    return load_toml(path, ClinicConfig)
