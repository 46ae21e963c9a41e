"""The `[http]` table."""

from __future__ import annotations

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from gateway.core.addresses import is_host, is_loopback
from gateway.core.credentials import read_secret
from gateway.core.settings import File, Settings, fault, refuse


class HttpSettings(Settings):
    """Where metrics, health and the page are served, and to whom."""

    listen: str = "127.0.0.1:9470"
    token_file: File | None = None
    token_credential: str | None = Field(default=None, pattern=r"^\w[\w.-]*$")

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        try:
            parts = urlsplit(f"//{listen}")
            has_both = is_host(parts.hostname or "") and parts.port is not None
            if has_both and parts.netloc == listen and "@" not in listen:
                return listen
        except ValueError:
            pass
        raise ValueError("should be an address and a port, such as 127.0.0.1:9470")

    @model_validator(mode="after")
    def _check_token(self) -> Self:
        if self.token_file and self.token_credential:
            refuse([fault(("token_credential",), "give this or token_file, not both")])
        if not (is_loopback(self.host) or self.token_file or self.token_credential):
            refuse([fault(("token_file",), f"is required to listen on {self.host}, which others can reach")])
        return self

    @property
    def host(self) -> str:
        return urlsplit(f"//{self.listen}").hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(f"//{self.listen}").port or 0

    @property
    def local_url(self) -> str:
        """The address at which this machine reaches the server."""
        # A server that listens on every address is reached on loopback.
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        if ":" in host:
            return f"http://[{host}]:{self.port}"
        return f"http://{host}:{self.port}"

    def token(self) -> str | None:
        """Read the token, if one is set."""
        return read_secret(self.token_file, self.token_credential)
