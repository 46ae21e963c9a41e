"""The routes that monitoring asks of a hub and of a collector alike."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.exposition import choose_encoder


def probe_routes(registry: CollectorRegistry, problems: Callable[[], Sequence[str]]) -> list[web.RouteDef]:
    """Return /metrics, and /healthz, which answers 503 with the problems while there are any."""

    async def metrics(request: web.Request) -> web.Response:
        encoder, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encoder(registry), headers={"Content-Type": content_type})

    async def health(request: web.Request) -> web.Response:
        found = problems()
        return web.Response(status=503 if found else 200, text="\n".join(found or ["ok"]) + "\n")

    return [web.get("/metrics", metrics), web.get("/healthz", health)]
