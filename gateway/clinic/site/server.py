"""Serving the site with waitress."""

from __future__ import annotations

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from flask import Flask
from waitress import wasyncore
from waitress.server import create_server

from gateway.clinic.site.app import LARGEST_BODY
from gateway.clinic.site_settings import SiteSettings
from gateway.core.errors import InputError

THREADS = 8


@contextmanager
def serving(app: Flask, settings: SiteSettings) -> Iterator[str]:
    """Serve from threads of its own, and give the address for a browser."""
    listener = _listen(settings)
    channels: dict[int, Any] = {}
    host = settings.host
    if listener.family == socket.AF_INET6:
        host = f"[{host}]"
    behind_proxy: dict[str, Any] = {}
    if settings.url:
        behind_proxy = {
            "url_scheme": "https",
            "trusted_proxy": settings.proxy,
            "trusted_proxy_headers": {"x-forwarded-for"},
        }
    server: Any = create_server(
        app,
        map=channels,
        sockets=[listener],
        threads=THREADS,
        ident=None,
        max_request_body_size=2 * LARGEST_BODY,
        asyncore_use_poll=True,
        **behind_proxy,
    )
    thread = threading.Thread(target=server.run, name="site", daemon=True)
    thread.start()
    try:
        yield settings.url or f"http://{host}:{listener.getsockname()[1]}"
    finally:
        server.task_dispatcher.shutdown()
        # Its loop ends when it has no sockets left, and only its own thread may close them.
        server.trigger.pull_trigger(lambda: wasyncore.close_all(channels))
        thread.join()


def _listen(settings: SiteSettings) -> socket.socket:
    family = socket.AF_INET
    if ":" in settings.host:
        family = socket.AF_INET6
    try:
        return socket.create_server((settings.host, settings.port), family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"site.listen: cannot listen on {settings.listen}: {cause}") from None
