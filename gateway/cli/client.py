"""Asking a running daemon, for the commands that need one."""

from __future__ import annotations

import json
import urllib.error
import urllib.parse
import urllib.request
from typing import Any

from gateway.core.errors import InputError
from gateway.core.http import HttpSettings

TIMEOUT_S = 30
MAX_ERROR_BYTES = 2000


class NotRunningError(InputError):
    """Nothing answers at the configured address."""


def escaped(argument: str | None, option: str) -> str:
    """Return an option's value as part of a URL. A terminal in another encoding may give bytes, not text."""
    try:
        return urllib.parse.quote(argument or "", safe="")
    except UnicodeEncodeError:
        raise InputError(f"{option}: is not valid text") from None


def ask(settings: HttpSettings, path: str, body: object = None, method: str | None = None) -> Any:
    """Return the daemon's JSON answer. A body makes it a POST."""
    token = settings.token()
    headers = {"Content-Type": "application/json"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    if body is None:
        data = None
    else:
        data = json.dumps(body).encode()
    request = urllib.request.Request(settings.local_url + path, data, headers, method=method)
    # The token must not go to a proxy.
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(request, timeout=TIMEOUT_S) as answer:
            return json.load(answer)
    except urllib.error.HTTPError as error:
        raise InputError(error.read(MAX_ERROR_BYTES).decode(errors="replace").strip()) from None
    except ValueError:
        raise InputError(f"what answers at {settings.local_url} is not glove-gateway") from None
    except OSError:
        raise NotRunningError(
            f"no daemon answers at {settings.local_url}; start it with `glove-gateway run`, "
            "or see `journalctl -u glove-gateway`"
        ) from None
