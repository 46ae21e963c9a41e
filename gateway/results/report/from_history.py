"""A report from a hub's history, or a clinic's."""

from __future__ import annotations

import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import tzinfo
from typing import NamedTuple

from gateway.core.messages import Assessment, Summary, TremorWindow, start_of, tremor_method_of
from gateway.core.times import HOUR_S
from gateway.results import words
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.methods import MOVEMENT_TASKS
from gateway.results.questions.from_history import answers_from_history, device_scopes, is_wearers
from gateway.results.questions.wear import clock_of
from gateway.results.report.evaluations import Evaluation, Series
from gateway.results.report.first_charts import style_of
from gateway.results.report.monitoring import Monitoring, Watch, from_summaries
from gateway.results.report.render import MOST_BOUTS, Content, render
from gateway.results.report.spectra import WITHOUT_SPECTRA, blocks_of, spectra_of
from gateway.results.report.taps import trace_chart
from pipelines.tasks import TASKS

LONGEST_IN_WINDOWS_S = 25 * HOUR_S
MOST_EVALUATIONS = 1000
MOST_SIGNALS = 16


class _Part(NamedTuple):
    """The wear that one section is about. No figure is pooled over two of these."""

    gateway: str
    device: str
    side: str
    patient: str
    method: str

    @classmethod
    def of(cls, message: Summary | TremorWindow) -> _Part:
        return cls(
            gateway=message["gateway"],
            device=message["device"],
            side=message.get("side") or "",
            patient=message.get("patient") or "",
            method=str(tremor_method_of(message)),
        )


def report_from_history(
    history: History, scope: Scope, *, zone: tzinfo | None = None, split: float | None = None
) -> str:
    """Return the report of a scope. Evaluations' times are given in `zone`, or else in the machine's.

    With `split`, a Unix time, the days from that one on are compared with the days before.
    """
    return render(gather(history, scope, zone, split))


def gather(history: History, scope: Scope, zone: tzinfo | None = None, split: float | None = None) -> Content:
    """Read what a report needs."""
    content = Content(zone)
    messages = history.evaluations(scope, limit=MOST_EVALUATIONS)
    if len(messages) == MOST_EVALUATIONS:
        content.omissions.append(f"Only the latest {MOST_EVALUATIONS} evaluations are included.")
    content.series = _series(messages, scope, zone)
    _add_signals(history, content.series)
    content.events = history.events(scope)
    content.answers = answers_from_history(history, scope, content.events, messages, split, zone)

    limbs: dict[_Part, Monitoring] = {}
    for device_scope in device_scopes(history, scope):
        limbs |= _of_device(history, device_scope, scope.patient, zone)
    for part in sorted(limbs):
        limbs[part].title = _title(part, list(limbs), scope)
        content.limbs.append(limbs[part])
    bout_scope = scope
    if scope.device is not None:
        bout_scope = replace(scope, patient=None)
    bouts = history.unguided(bout_scope, MOST_BOUTS)
    content.bouts = [Evaluation(own, zone) for own in bouts if is_wearers(own, scope.patient)]

    patients = {own.get("patient") or "" for own in messages} | {part.patient for part in limbs}
    patients.add(scope.patient or "")
    patients.discard("")
    if patients and any(not part.patient for part in limbs):
        content.omissions.append("Daily wear is that of the device where it does not record who wore it.")
    if scope.patient and not scope.device and not limbs:
        content.omissions.append(
            "Daily wear is left out: none names this patient. Choose a device to add what names nobody."
        )
    if len({part.method for part in limbs}) > 1:
        content.omissions.append(
            "The method of measuring tremor changed. Each method has its own section: do not compare them."
        )
    content.facts = _facts(scope, sorted(patients), _edges(messages, content.limbs), zone)
    return content


def _edges(messages: Sequence[Assessment], limbs: Sequence[Monitoring]) -> list[float]:
    edges = [start_of(message) for message in messages]
    for limb in limbs:
        # The last cell may be an hour that is not over yet.
        last = limb.cells[-1]
        edges += [limb.cells[0].start, min(last.end, max(time.time(), last.start))]
    return edges


def _facts(scope: Scope, patients: list[str], edges: list[float], zone: tzinfo | None) -> dict[str, str]:
    patient_title = "Patient id"
    if len(patients) > 1:
        patient_title = "Patient ids"
    facts = {
        patient_title: ", ".join(patients),
        "Hub": ", ".join(scope.gateways),
        "Device": scope.device,
        "Only": ", ".join(words.spaced(own) for own in (scope.side, scope.task) if own),
    }
    if edges:
        facts["Data from"] = f"{words.moment(min(edges), zone)} to {words.moment(max(edges), zone)}"
    return {title: text for title, text in facts.items() if text}


def _series(messages: Sequence[Assessment], scope: Scope, zone: tzinfo | None) -> list[Series]:
    """Two people never share a trend: an id means one person on one hub, unless it was asked for."""
    groups: dict[tuple[str, int, str, str], list[Evaluation]] = defaultdict(list)
    for message in messages:
        whose = f"no patient id, device {message['device']}"
        if message.get("patient"):
            whose = f"patient {message['patient']}"
        if len(scope.gateways) > 1 and scope.patient is None:
            whose += f", {message['gateway']}"
        task = message["task"]
        place = len(TASKS)
        if task in TASKS:
            place = TASKS.index(task)
        groups[whose, place, task, message.get("side") or ""].append(Evaluation(message, zone))
    if len({whose for whose, *_ in groups}) == 1:
        return [Series("", groups[key]) for key in sorted(groups)]
    return [Series(key[0], groups[key]) for key in sorted(groups)]


def _add_signals(history: History, all_series: list[Series]) -> None:
    """Give the latest evaluations their spectra, and the repeated movements their traces."""
    wanted = [own for own in all_series if own.latest.complete and own.latest.task not in WITHOUT_SPECTRA]
    for series in sorted(wanted, key=lambda own: -own.latest.start)[:MOST_SIGNALS]:
        message = series.latest.message
        recording = history.signal(message["gateway"], message["evaluation"])
        if not recording or not series.latest.has_sound_timing:
            continue
        blocks = blocks_of(recording)
        side = message.get("side")
        series.spectra = spectra_of(blocks).charts(side, Counter([series.latest.site]))
        if series.latest.task in MOVEMENT_TASKS:
            series.trace = trace_chart(series.latest.task, side, blocks, style_of(side))


def _of_device(
    history: History, scope: Scope, patient: str | None, zone: tzinfo | None
) -> dict[_Part, Monitoring]:
    hours = _by_part(history.summaries(scope, "hour"), patient)
    days = _by_part(history.summaries(scope, "day"), patient)
    found = {part: from_summaries("", own, _whole(days[part], scope)) for part, own in hours.items()}
    starts = [start_of(hour) for own in hours.values() for hour in own]
    if starts and max(starts) - min(starts) >= LONGEST_IN_WINDOWS_S:
        return found
    watches: dict[_Part, Watch] = {}
    for window in history.windows(scope):
        if not is_wearers(window, patient):
            continue
        part = _Part.of(window)
        if part not in watches and part in hours:
            watches[part] = Watch(clock_of(hours[part][-1]).tzinfo)
        elif part not in watches:
            watches[part] = Watch(zone)
        watches[part].add(window)
    for part, watch in watches.items():
        fine = watch.finish("")
        # Windows are pruned in time, and summaries never. The last hour may reach past the scope.
        if part not in found or fine.total.recorded_s >= 0.99 * _recorded_within(found[part], scope):
            found[part] = fine
    return found


def _recorded_within(limb: Monitoring, scope: Scope) -> float:
    return sum(
        cell.figures.recorded_s for cell in limb.cells if scope.until is None or cell.end <= scope.until
    )


def _whole(days: list[Summary], scope: Scope) -> list[Summary]:
    return [day for day in days if scope.until is None or start_of(day) + day["duration_s"] <= scope.until]


def _by_part(summaries: Iterable[Summary], patient: str | None) -> dict[_Part, list[Summary]]:
    parts: dict[_Part, list[Summary]] = defaultdict(list)
    for summary in summaries:
        if is_wearers(summary, patient):
            parts[_Part.of(summary)].append(summary)
    return parts


def _title(part: _Part, parts: Sequence[_Part], scope: Scope) -> str:
    """Name the limb, and whatever tells this section from the others."""
    names = [words.capital(words.limb_name(part.side))]
    if len(scope.gateways) > 1:
        names.append(f"device {part.device} on {part.gateway}")
    elif part.device != part.side:
        names.append(f"device {part.device}")
    if len({own.patient for own in parts}) > 1:
        names.append(f"patient {part.patient or 'not recorded'}")
    if len({own.method for own in parts}) > 1:
        names.append(f"method {part.method}")
    return ", ".join(names)
