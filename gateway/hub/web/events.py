"""The routes that log, undo and list events."""

from __future__ import annotations

import json

from aiohttp import web

from gateway.core.clock import rfc3339
from gateway.core.errors import InputError
from gateway.hub.events.log import EventLog
from gateway.hub.web.query import scope_of

MAX_LISTED = 1000
"""With no start to the range, only this many of the latest events are given."""


def event_routes(events: EventLog, gateway: str) -> list[web.RouteDef]:
    """Make the routes under `/api/events`."""

    async def add(request: web.Request) -> web.Response:
        try:
            table = json.loads(await request.read())
        except (ValueError, RecursionError):
            raise InputError('the body should be JSON, such as {"event": "dose"}') from None
        return web.json_response(await events.add(table))

    async def undo(request: web.Request) -> web.Response:
        return web.json_response(await events.undo(request.match_info["id"]))

    async def standing(request: web.Request) -> web.Response:
        scope = scope_of(request, gateway)
        found = await events.standing(scope)
        if scope.since is None:
            found = found[-MAX_LISTED:]
        next_dose = None
        if (due := await events.next_dose()) is not None:
            next_dose = rfc3339(due)
        return web.json_response({"events": found, "next_dose": next_dose})

    return [
        web.get("/api/events", standing),
        web.post("/api/events", add),
        web.post("/api/events/{id}/undo", undo),
    ]
