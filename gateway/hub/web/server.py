"""The HTTP server, and the routes that operators and their tools use."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from gateway.core.errors import InputError
from gateway.core.guard import add_headers, guard
from gateway.core.pairing import PairingCodes
from gateway.core.probes import probe_routes
from gateway.hub.events.log import UnknownEventError
from gateway.hub.exams.check import Checks
from gateway.hub.exams.examiner import NotNowError, UnknownError
from gateway.hub.hub import Hub
from gateway.hub.metrics import registry_for
from gateway.hub.status import snapshot
from gateway.hub.web.check import check_routes
from gateway.hub.web.events import event_routes
from gateway.hub.web.exams import exam_routes
from gateway.hub.web.history import history_routes
from gateway.hub.web.live import Live
from gateway.hub.web.pairing import pairing_routes
from gateway.results.page import ASSET_SUFFIXES, SHARED_ASSETS

log = logging.getLogger(__name__)

LARGEST_BODY = 64 * 1024
SHORTEST_TOKEN = 16
MOST_CONNECTIONS = 128
PAGE = Path(__file__).with_name("page")
REFUSALS: dict[type[InputError], int] = {UnknownError: 404, UnknownEventError: 404, NotNowError: 409}


def application(hub: Hub) -> web.Application:
    """Make the web application."""
    token = hub.config.http.token()
    registry = registry_for(hub)
    if token is not None and len(token) < SHORTEST_TOKEN:
        raise InputError(
            f"http: the token needs {SHORTEST_TOKEN} characters or more; try `openssl rand -hex 16`"
        )

    async def status(request: web.Request) -> web.Response:
        return web.json_response(snapshot(hub))

    async def page(request: web.Request) -> web.FileResponse:
        return web.FileResponse(PAGE / "index.html")

    async def asset(request: web.Request) -> web.FileResponse:
        path = assets.get(request.match_info["name"])
        if path is None:
            raise web.HTTPNotFound
        return web.FileResponse(path)

    assets = _assets()
    checks = Checks(hub.examiner, devices=hub.devices, config=lambda: hub.config)
    live = Live(hub, checks)
    codes = PairingCodes()
    app = web.Application(middlewares=[guard(token, codes), _refusals], client_max_size=LARGEST_BODY)
    app.on_response_prepare.append(add_headers)
    app.add_routes([*probe_routes(registry, hub.stuck), web.get("/status", status)])
    app.add_routes([web.get("/", page), web.get("/page/{name}", asset)])
    app.add_routes(exam_routes(hub.examiner))
    app.add_routes(history_routes(hub.history, hub.config.gateway.id, wearer=lambda: hub.config.wearer))
    app.add_routes(event_routes(hub.events, hub.config.gateway.id))
    app.add_routes(check_routes(checks))
    app.add_routes(pairing_routes(codes, hub.config.http, has_token=token is not None))
    app.router.add_get("/api/live", live.events, allow_head=False)
    app.on_shutdown.append(live.close)
    return app


def _assets() -> dict[str, Path]:
    """List the files under /page by name: the hub's own, and those that it shares with the clinic."""
    paths = [*SHARED_ASSETS.iterdir(), *PAGE.iterdir()]
    return {path.name: path for path in paths if path.suffix in ASSET_SUFFIXES}


@web.middleware
async def _refusals(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except InputError as error:
        text = str(error).encode(errors="replace").decode()
        return web.Response(status=REFUSALS.get(type(error), 400), text=text)


def _held_until(ready: asyncio.Event) -> Middleware:
    @web.middleware
    async def hold(request: web.Request, handler: Handler) -> web.StreamResponse:
        await ready.wait()
        return await handler(request)

    return hold


@asynccontextmanager
async def http_server(hub: Hub, ready: asyncio.Event) -> AsyncIterator[None]:
    """Serve on the configured address. Requests wait for `ready`, since until then the hub has no devices."""
    settings = hub.config.http
    app = application(hub)
    app.middlewares.append(_held_until(ready))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1, keepalive_timeout=75)
    await runner.setup()
    async with AsyncExitStack() as stack:
        stack.push_async_callback(runner.cleanup)
        try:
            accept = partial(_make_room, runner)
            listener = await asyncio.get_running_loop().create_server(accept, settings.host, settings.port)
        except OSError as error:
            raise InputError(f"http.listen: cannot listen on {settings.listen}: {error.strerror}") from None
        stack.callback(listener.close)
        log.info("serving %s", settings.local_url)
        yield


def _make_room(runner: web.AppRunner) -> web.RequestHandler:
    """Take a connection, and drop the oldest. Idle ones must not use up the descriptors that gloves need."""
    assert runner.server is not None
    kept = MOST_CONNECTIONS - 1
    for old in runner.server.connections[:-kept]:
        if old.transport is not None:
            old.transport.abort()
    return runner.server()
