"""The routes that read the hub's history."""

from __future__ import annotations

import math
import re
from typing import Any

from aiohttp import web

from gateway.core.errors import InputError
from gateway.hub.history.writer import HistoryWriter
from gateway.results.history.scope import Scope
from gateway.results.history.store import History

USUAL_LIMIT, MOST_EVALUATIONS = 100, 1000
LONGEST_SPAN_S = {"hour": 32 * 86400, "day": 400 * 86400}


def history_routes(writer: HistoryWriter, gateway: str) -> list[web.RouteDef]:
    """Make the routes under `/api/history`, and `/report`."""

    async def index(request: web.Request) -> web.Response:
        return web.json_response(await writer.call(_index, gateway))

    async def summaries(request: web.Request) -> web.Response:
        period, scope = request.query.get("period", ""), scope_of(request, gateway)
        if period not in LONGEST_SPAN_S:
            raise InputError("period: should be hour or day")
        if scope.since is None or scope.until is None or scope.until - scope.since > LONGEST_SPAN_S[period]:
            raise InputError(f"give since and until, at most {LONGEST_SPAN_S[period] // 86400} days apart")
        return web.json_response(await writer.call(History.summaries, scope, period))

    async def evaluations(request: web.Request) -> web.Response:
        limit = int(min(max(_number(request, "limit") or USUAL_LIMIT, 1), MOST_EVALUATIONS))
        found = await writer.call(History.evaluations, scope_of(request, gateway), limit=limit)
        return web.json_response(found)

    async def evaluation(request: web.Request) -> web.Response:
        if not (limbs := await writer.call(_beside_earlier, gateway, request.match_info["id"])):
            raise web.HTTPNotFound(text="the history has no such evaluation")
        return web.json_response(limbs)

    async def raw(request: web.Request) -> web.Response:
        name = request.match_info["id"]
        limbs = await writer.call(History.evaluation, gateway, name)
        if not limbs or (data := await writer.call(History.signal, gateway, name)) is None:
            raise web.HTTPNotFound(text="the history has no recording of this evaluation")
        stem = re.sub(r"[^\w-]", "", f"{limbs[0]['start'][:19]}Z-{limbs[0]['task']}", flags=re.ASCII)
        headers = {"Content-Disposition": f'attachment; filename="{stem}.csv.gz"'}
        return web.Response(body=data, content_type="application/gzip", headers=headers)

    async def report(request: web.Request) -> web.Response:
        return await writer.call(_report, scope_of(request, gateway))

    return [
        web.get("/report", report),
        web.get("/api/history", index),
        web.get("/api/history/summaries", summaries),
        web.get("/api/history/evaluations", evaluations),
        web.get("/api/history/evaluations/{id}", evaluation),
        web.get("/api/history/evaluations/{id}/raw", raw),
    ]


def scope_of(request: web.Request, gateway: str) -> Scope:
    """Read `device`, `side`, `patient`, `task`, `since` and `until` from a query."""
    names = {key: request.query.get(key) or None for key in ("device", "side", "patient", "task")}
    return Scope([gateway], **names, since=_number(request, "since"), until=_number(request, "until"))


def _number(request: web.Request, key: str) -> float | None:
    if not (text := request.query.get(key)):
        return None
    try:
        if math.isfinite(number := float(text)):
            return number
    except ValueError:
        pass
    raise InputError(f"{key}: should be a number")


def _index(history: History, gateway: str) -> dict[str, Any]:
    return {
        "devices": [device for _, device in history.devices([gateway])],
        "patients": [patient for _, patient in history.patients([gateway])],
        "span": history.span(Scope([gateway])),
    }


def _beside_earlier(history: History, gateway: str, name: str) -> list[dict[str, Any]]:
    return [{**limb, "earlier": history.earlier(limb)} for limb in history.evaluation(gateway, name)]


def _report(history: History, scope: Scope) -> web.Response:
    # Imported here, in the history's thread: most hubs never need it, and it would hold up the event loop.
    from gateway.results.report import CONTENT_SECURITY_POLICY, report_from_history

    policy = {"Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'none'"}
    return web.Response(text=report_from_history(history, scope), content_type="text/html", headers=policy)
