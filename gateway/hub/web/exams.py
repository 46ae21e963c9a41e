"""The routes that start, follow and stop exams."""

from __future__ import annotations

import json

from aiohttp import web

from gateway.core.errors import InputError
from gateway.hub.exams.examiner import Examiner


def exam_routes(examiner: Examiner) -> list[web.RouteDef]:
    """Make the routes under `/api/devices/<device>`."""

    async def choices(request: web.Request) -> web.Response:
        return web.json_response(await examiner.choices(request.match_info["device"]))

    async def latest(request: web.Request) -> web.Response:
        exam = examiner.latest(request.match_info["device"])
        return web.json_response(exam and exam.view())

    async def start(request: web.Request) -> web.Response:
        try:
            table = json.loads(await request.read())
        except (ValueError, RecursionError):
            raise InputError('the body should be JSON, such as {"task": "rest_tremor"}') from None
        return web.json_response((await examiner.start(request.match_info["device"], table)).view())

    async def control(request: web.Request) -> web.Response:
        exam = examiner.control(request.match_info["device"], request.match_info["operation"])
        return web.json_response(exam.view())

    return [
        web.get("/api/devices/{device}/choices", choices),
        web.get("/api/devices/{device}/exam", latest),
        web.post("/api/devices/{device}/exam/start", start),
        web.post("/api/devices/{device}/exam/{operation}", control),
    ]
