"""From what was found to the document."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cache
from importlib.metadata import version
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway.core import flags
from gateway.core.messages import Event, start_of
from gateway.results import words
from gateway.results.questions.answers import Answers
from gateway.results.report import findings
from gateway.results.report.evaluations import Evaluation, Series, task_name
from gateway.results.report.first_charts import style_of
from gateway.results.report.first_page import first_page
from gateway.results.report.monitoring import Monitoring
from gateway.results.report.timelines import charts_of

CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
MOST_BOUTS = 10
MOST_NOTES = 10


@dataclass
class Content:
    """All that a report says."""

    zone: tzinfo | None
    facts: dict[str, str] = field(default_factory=dict)
    answers: Answers | None = None
    events: list[Event] = field(default_factory=list)
    limbs: list[Monitoring] = field(default_factory=list)
    series: list[Series] = field(default_factory=list)
    bouts: list[Evaluation] = field(default_factory=list)
    """The latest unguided movements."""
    omissions: list[str] = field(default_factory=list)
    """What the reader might expect here, and why it is not."""
    warnings: list[str] = field(default_factory=list)


def render(content: Content) -> str:
    """Return the whole document."""
    evaluations = [*content.bouts, *(own for series in content.series for own in series.evaluations)]
    raised = [*(limb.doubts.flags for limb in content.limbs), *(own.flags for own in evaluations)]
    raised += [event["flags"] for event in content.events]
    notes = [event for event in content.events if event.get("text") and "start_unknown" not in event["flags"]]
    template = _templates().get_template("report.html")
    html = template.render(
        vars(content),
        page=first_page(content.answers),
        page_labels=flags.labels(flag for limb in content.limbs for flag in limb.doubts.flags),
        in_doubt=any(map(findings.doubts_of, content.limbs)),
        traces=_traces(content),
        timelines=list(charts_of(content.limbs)),
        notes=notes[-MOST_NOTES:],
        note_count=len(notes),
        made=words.moment(time.time(), content.zone),
        simulated=any("simulated" in own for own in raised),
    )
    return html.encode(errors="replace").decode()  # a file's name can hold bytes that are no text


def _traces(content: Content) -> list[Series]:
    """Return each hand's finger tapping, if its latest trace is of the wearer on the first page."""
    if content.answers is None:
        return []
    found = {}
    for series in content.series:
        side = series.latest.message.get("side") or None
        for own in content.answers.tapping:
            if series.trace and own.side == side and series.latest.start in own.taps.start:
                found[side] = series
    return list(found.values())


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(
        words=words,
        findings=findings,
        labels=flags.labels,
        task_name=task_name,
        style_of=style_of,
        start_of=start_of,
        by_date=lambda days: [(f"{day:%a %-d %b}", figures) for day, figures in days],
        policy=CONTENT_SECURITY_POLICY,
        release=version("glove-gateway"),
    )
    return environment
