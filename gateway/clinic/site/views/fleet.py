"""The fleet: which homes need somebody's attention."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from flask import Blueprint, render_template
from flask.typing import ResponseReturnValue

from gateway.clinic.collector.fleet import COLLECTOR_AWAY_S, HubHealth, collectors_heard, fleet
from gateway.clinic.site.views.forms import same_query, typed, whole
from gateway.clinic.site.visit import visit
from gateway.core.times import DAY_S

routes = Blueprint("fleet", __name__)
PAGE = 50
LOSS_IS_TROUBLE_S = 7 * DAY_S
"""Nothing mends a loss, so it calls for attention only until a weekly look has found it. Our choice."""


def _lacks_data(hub: HubHealth) -> bool:
    if hub.shortfall.missing:
        return True
    lost_at = hub.shortfall.lost_at
    return lost_at is not None and time.time() - lost_at < LOSS_IS_TROUBLE_S


TROUBLES: dict[str, Callable[[HubHealth], bool]] = {
    "offline": lambda hub: hub.state != "online",
    "backlog": lambda hub: hub.behind_s is not None,
    "data_missing": _lacks_data,
    "faulty_glove": lambda hub: any(glove.faults for glove in hub.devices),
    "glove_away": lambda hub: any(g.silent or g.state in ("offline", "connecting") for g in hub.devices),
    "not_worn": lambda hub: any(glove.unworn for glove in hub.devices),
}


@routes.get("/hubs")
def index() -> ResponseReturnValue:
    here = visit()
    now = time.time()
    page = whole("page") or 1
    homes = [(hub, [name for name, has in TROUBLES.items() if has(hub)]) for hub in health(now)]
    counts = Counter(name for _, troubles in homes for name in troubles)
    chosen = [(hub, troubles) for hub, troubles in homes if typed("trouble") in ("", *troubles)]
    troubled = [(hub, troubles) for hub, troubles in chosen if troubles]
    untroubled = [(hub, troubles) for hub, troubles in chosen if not troubles]
    shown = (troubled + untroubled)[PAGE * (page - 1) : PAGE * page]
    heard = max(collectors_heard(here.connection).values(), default=None)
    here.note("viewed the fleet", hubs=[hub.gateway for hub, _ in shown])
    return render_template(
        "fleet.html",
        homes=shown,
        total=len(homes),
        counts={name: counts[name] for name in TROUBLES},
        institutions=here.institutions.names(),
        heard=heard,
        stale=heard is None or now - heard > COLLECTOR_AWAY_S,
        page=page,
        more=len(chosen) > PAGE * page,
        link=partial(same_query, names=("trouble",)),
    )


def health(now: float) -> list[HubHealth]:
    """Return the user's hubs. An administrator's include those that no institution has."""
    here = visit()
    if not here.user.admin:
        hubs = fleet(here.connection, now, list(here.hubs))
        return [_from(here.hubs[hub.gateway].span.since_ms / 1000, hub) for hub in hubs]
    heard = fleet(here.connection, now)
    silent = fleet(here.connection, now, list(here.hubs.keys() - {hub.gateway for hub in heard}))
    return sorted([*heard, *silent], key=lambda hub: hub.gateway)


def _from(since: float, hub: HubHealth) -> HubHealth:
    """When and whether a glove was worn before the hub came is somebody else's business."""
    gloves = []
    for glove in hub.devices:
        if (glove.last_worn or 0) < since:
            glove = replace(glove, last_worn=None)
        if (glove.measured or 0) < since:
            glove = replace(glove, measured=None, unworn=False)
        gloves.append(glove)
    return replace(hub, devices=tuple(gloves))
