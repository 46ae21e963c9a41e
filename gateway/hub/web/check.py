"""The routes behind "Do my check". They are the page's own, like its feed."""

from __future__ import annotations

import json

from aiohttp import web

from gateway.core.errors import InputError
from gateway.hub.exams.check import Checks


def check_routes(checks: Checks) -> list[web.RouteDef]:
    """Make the routes under `/api/checks`."""

    async def start(request: web.Request) -> web.Response:
        check = await checks.start(_patient_in(await request.read()))
        return web.json_response(check.view())

    async def control(request: web.Request) -> web.Response:
        check = checks.named(request.match_info["id"])
        match request.match_info["operation"]:
            case "begin":
                check.begin()
            case "cancel":
                check.cancel()
            case "discard":
                await check.discard()
            case _:
                raise web.HTTPNotFound(text="there is no such operation; choose from begin, cancel, discard")
        return web.json_response(check.view())

    return [web.post("/api/checks", start), web.post("/api/checks/{id}/{operation}", control)]


def _patient_in(body: bytes) -> str | None:
    try:
        table = json.loads(body or b"{}")
    except (ValueError, RecursionError):
        table = None
    if isinstance(table, dict):
        patient = table.get("patient")
        if patient is None or isinstance(patient, str):
            return patient
    raise InputError('the body should be empty, or JSON such as {"patient": "P-017"}')
