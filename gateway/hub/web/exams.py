"""The routes that start, follow, stop and discard exams."""

from __future__ import annotations

import json

from aiohttp import web

from gateway.core.errors import InputError
from gateway.hub.exams.examiner import Examiner


def exam_routes(examiner: Examiner) -> list[web.RouteDef]:
    """Make the routes under `/api/devices/<device>`, and the one that discards an evaluation."""

    async def choices(request: web.Request) -> web.Response:
        return web.json_response(await examiner.choices(request.match_info["device"]))

    async def latest(request: web.Request) -> web.Response:
        exam = examiner.latest(request.match_info["device"])
        if exam is None:
            return web.json_response(None)
        return web.json_response(exam.view())

    async def start(request: web.Request) -> web.Response:
        try:
            table = json.loads(await request.read())
        except (ValueError, RecursionError):
            raise InputError('the body should be JSON, such as {"task": "rest_tremor"}') from None
        exam = await examiner.start(request.match_info["device"], table)
        return web.json_response(exam.view())

    async def control(request: web.Request) -> web.Response:
        exam = examiner.control(request.match_info["device"], request.match_info["operation"])
        return web.json_response(exam.view())

    async def discard(request: web.Request) -> web.Response:
        await examiner.discard(request.match_info["id"])
        return web.json_response({"discarded": True})

    return [
        web.post("/api/history/evaluations/{id}/discard", discard),
        web.get("/api/devices/{device}/choices", choices),
        web.get("/api/devices/{device}/exam", latest),
        web.post("/api/devices/{device}/exam/start", start),
        web.post("/api/devices/{device}/exam/{operation}", control),
    ]
