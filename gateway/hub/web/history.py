"""The routes that read the hub's history."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from aiohttp import web

from gateway.core.errors import InputError
from gateway.core.times import DAY_S
from gateway.hub.history.writer import HistoryWriter
from gateway.hub.web.query import moment_in, number_in, scope_of
from gateway.results.history.scope import Scope
from gateway.results.history.store import History

USUAL_LIMIT = 100
MOST_EVALUATIONS = 1000
LONGEST_SPAN_S = {"hour": 32 * DAY_S, "day": 400 * DAY_S}


def history_routes(
    writer: HistoryWriter, gateway: str, wearer: Callable[[], str | None]
) -> list[web.RouteDef]:
    """Make the routes under `/api/history`, and `/report`. `wearer` gives the hub's present one."""

    async def index(request: web.Request) -> web.Response:
        stored = await writer.call(_index, scope_of(request, gateway))
        return web.json_response({**stored, "wearer": wearer()})

    async def summaries(request: web.Request) -> web.Response:
        period = request.query.get("period", "")
        scope = scope_of(request, gateway)
        if period not in LONGEST_SPAN_S:
            raise InputError("period: should be hour or day")
        if scope.since is None or scope.until is None or scope.until - scope.since > LONGEST_SPAN_S[period]:
            raise InputError(
                f"give since and until, or from and to, at most {LONGEST_SPAN_S[period] // DAY_S} days apart"
            )
        return web.json_response(await writer.call(History.summaries, scope, period))

    async def evaluations(request: web.Request) -> web.Response:
        asked = number_in(request, "limit") or USUAL_LIMIT
        limit = int(min(max(asked, 1), MOST_EVALUATIONS))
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
        return await writer.call(_report, scope_of(request, gateway), moment_in(request, "split"))

    return [
        web.get("/report", report),
        web.get("/api/history", index),
        web.get("/api/history/summaries", summaries),
        web.get("/api/history/evaluations", evaluations),
        web.get("/api/history/evaluations/{id}", evaluation),
        web.get("/api/history/evaluations/{id}/raw", raw),
    ]


def _index(history: History, scope: Scope) -> dict[str, Any]:
    """List all that can be chosen, and the span of what was."""
    return {
        "devices": [device for _, device in history.devices(scope.gateways)],
        "patients": [patient for _, patient in history.patients(scope.gateways)],
        "span": history.span(scope),
    }


def _beside_earlier(history: History, gateway: str, name: str) -> list[dict[str, Any]]:
    return [{**limb, "earlier": history.earlier(limb)} for limb in history.evaluation(gateway, name)]


def _report(history: History, scope: Scope, split: float | None) -> web.Response:
    # Imported here, in the history's thread: most hubs never need it, and it would hold up the event loop.
    from gateway.results.report import CONTENT_SECURITY_POLICY, report_from_history

    policy = {"Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'none'"}
    html = report_from_history(history, scope, split=split)
    return web.Response(text=html, content_type="text/html", headers=policy)
