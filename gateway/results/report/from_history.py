"""A report from a hub's history, or a clinic's."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import TYPE_CHECKING

from gateway.core.messages import Assessment, Summary
from gateway.results import words
from gateway.results.history.scope import Scope
from gateway.results.report.evaluations import Evaluation, Series
from gateway.results.report.figures import clock_of
from gateway.results.report.monitoring import Monitoring, Watch, from_summaries
from gateway.results.report.render import MOST_BOUTS, Content, render
from gateway.results.report.spectra import WITHOUT_SPECTRA, spectra_of
from gateway.results.summary import start_of
from pipelines.tasks import TASKS

if TYPE_CHECKING:
    from gateway.results.history.store import History

LONGEST_IN_WINDOWS_S = 25 * 3600
MOST_EVALUATIONS, MOST_SPECTRA = 1000, 16


def report_from_history(history: History, scope: Scope, *, zone: tzinfo | None = None) -> str:
    """Return the report of a scope. Evaluations' times are given in `zone`, or else in the machine's."""
    return render(gather(history, scope, zone))


def gather(history: History, scope: Scope, zone: tzinfo | None = None) -> Content:
    """Read what a report needs."""
    content = Content(zone)
    messages = history.evaluations(scope, limit=MOST_EVALUATIONS)
    if len(messages) == MOST_EVALUATIONS:
        content.omissions.append(f"Only the latest {MOST_EVALUATIONS} evaluations are included.")
    content.series = _series(messages, scope, zone)
    _add_spectra(history, content.series)
    edges = [start_of(message) for message in messages]
    if scope.patient is not None and scope.device is None:
        content.omissions.append(
            "Daily wear is left out: it is kept by device, not by patient. Choose a device to add it."
        )
    else:
        content.limbs = list(_limbs(history, scope, zone))
        content.bouts = [
            Evaluation(own, zone) for own in history.unguided(replace(scope, patient=None), MOST_BOUTS)
        ]
        for cells in (limb.cells for limb in content.limbs):  # the last may be an hour that is not over yet
            edges += [cells[0].start, min(cells[-1].end, max(time.time(), cells[-1].start))]
        if content.limbs and (scope.patient or any(own.get("patient") for own in messages)):
            content.omissions.append("Daily wear is that of the device: it does not record who wore it.")
    content.facts = _facts(scope, messages, edges, zone)
    return content


def _facts(
    scope: Scope, messages: Sequence[Assessment], edges: list[float], zone: tzinfo | None
) -> dict[str, str]:
    patients = (
        [scope.patient] if scope.patient else sorted({own.get("patient") or "" for own in messages} - {""})
    )
    facts = {
        "Patient id" + "s" * (len(patients) > 1): ", ".join(patients),
        "Hub": ", ".join(scope.gateways),
        "Device": scope.device,
        "Only": ", ".join(words.spaced(own) for own in (scope.side, scope.task) if own),
        "Data from": edges and f"{words.moment(min(edges), zone)} to {words.moment(max(edges), zone)}",
    }
    return {title: text for title, text in facts.items() if text}


def _series(messages: Sequence[Assessment], scope: Scope, zone: tzinfo | None) -> list[Series]:
    """Two people never share a trend: an id means one person on one hub, unless it was asked for."""
    groups: dict[tuple[str, int, str, str], list[Evaluation]] = defaultdict(list)
    for message in messages:
        patient, task = message.get("patient"), message["task"]
        whose = f"patient {patient}" if patient else f"no patient id, device {message['device']}"
        whose += f", {message['gateway']}" * (len(scope.gateways) > 1 and scope.patient is None)
        place = TASKS.index(task) if task in TASKS else len(TASKS)
        groups[whose, place, task, message.get("side") or ""].append(Evaluation(message, zone))
    several = len({key[0] for key in groups}) > 1
    return [Series(key[0] * several, groups[key]) for key in sorted(groups)]


def _add_spectra(history: History, all_series: list[Series]) -> None:
    wanted = [own for own in all_series if own.latest.complete and own.latest.task not in WITHOUT_SPECTRA]
    for series in sorted(wanted, key=lambda own: -own.latest.start)[:MOST_SPECTRA]:
        message = series.latest.message
        if recording := history.signal(message["gateway"], message["evaluation"]):
            series.spectra = spectra_of(recording).charts(message.get("side"), Counter([series.latest.site]))


def _limbs(history: History, scope: Scope, zone: tzinfo | None) -> Iterator[Monitoring]:
    for gateway, device in history.devices(scope.gateways):
        if scope.device in (None, device):
            name = f"{device} on {gateway}" if len(scope.gateways) > 1 else device
            yield from _of_device(history, replace(scope, gateways=[gateway], device=device), name, zone)


def _of_device(history: History, scope: Scope, name: str, zone: tzinfo | None) -> Iterator[Monitoring]:
    hours, days = (_by_side(history.summaries(scope, period)) for period in ("hour", "day"))
    found = {
        side: from_summaries(_title(side, name), own, _whole(days[side], scope))
        for side, own in hours.items()
    }
    starts = [start_of(hour) for own in hours.values() for hour in own]
    if not starts or max(starts) - min(starts) < LONGEST_IN_WINDOWS_S:
        watches: dict[str | None, Watch] = {}
        for window in history.windows(scope):
            side: str | None = window["side"]
            if side not in watches:
                watches[side] = Watch(clock_of(hours[side][-1]).tzinfo if side in hours else zone)
            watches[side].add(window)
        for side, watch in watches.items():
            fine = watch.finish(_title(side, name))
            # Windows are pruned in time, and summaries never. The last hour may reach past the scope.
            if side not in found or fine.total.recorded_s >= 0.99 * _recorded_within(found[side], scope):
                found[side] = fine
    return (found[side] for side in sorted(found, key=str))


def _recorded_within(limb: Monitoring, scope: Scope) -> float:
    return sum(
        cell.figures.recorded_s for cell in limb.cells if scope.until is None or cell.end <= scope.until
    )


def _whole(days: list[Summary], scope: Scope) -> list[Summary]:
    return [day for day in days if scope.until is None or start_of(day) + day["duration_s"] <= scope.until]


def _by_side(summaries: list[Summary]) -> dict[str | None, list[Summary]]:
    sides: dict[str | None, list[Summary]] = defaultdict(list)
    for summary in summaries:
        sides[summary.get("side") or None].append(summary)
    return sides


def _title(side: str | None, device: str) -> str:
    return words.capital(words.limb_name(side)) + f", device {device}" * (device != side)
