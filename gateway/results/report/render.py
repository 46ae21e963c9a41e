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
from gateway.results import words
from gateway.results.report import findings
from gateway.results.report.evaluations import Evaluation, Series, task_name
from gateway.results.report.monitoring import Monitoring
from gateway.results.report.timelines import charts_of

CONTENT_SECURITY_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
MOST_BOUTS = 10


@dataclass
class Content:
    """All that a report says."""

    zone: tzinfo | None
    facts: dict[str, str] = field(default_factory=dict)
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
    html = (
        _templates()
        .get_template("report.html")
        .render(
            vars(content),
            timelines=list(charts_of(content.limbs)),
            made=words.moment(time.time(), content.zone),
            simulated=any("simulated" in own for own in raised),
        )
    )
    return html.encode(errors="replace").decode()  # a file's name can hold bytes that are no text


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
        by_date=lambda days: [(f"{day:%a %-d %b}", figures) for day, figures in days],
        policy=CONTENT_SECURITY_POLICY,
        release=version("glove-gateway"),
    )
    return environment
