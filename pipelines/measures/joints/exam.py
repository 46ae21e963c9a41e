"""What the results of the two wrist exams share. Neither is an MDS-UPDRS item, so neither has a score."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from pipelines.block import Block
from pipelines.limbs import Side, flags_for
from pipelines.result import Result


def stream_flags(runs: Sequence[Block], parts: Mapping[str, str]) -> set[str]:
    """Return the stream's flags that concern a limb, given as body part to site."""
    flags = flags_for((flag for run in runs for flag in run.flags), parts.values())
    if len(runs) > 1:
        flags.add("gap")
    return flags


def exam_result(
    runs: Sequence[Block],
    *,
    task: str,
    method: str,
    side: Side | None,
    features: Mapping[str, Any],
    reasons: Sequence[str],
    flags: set[str],
) -> Result:
    """Return the assessment of a whole stream."""
    start = 0.0
    duration_s = 0.0
    if runs:
        start = runs[0].start
        duration_s = round(runs[-1].end - start, 3)
    fields = {
        "task": task,
        "item": None,
        "side": side,
        "guided": True,
        "method": method,
        "score": None,
        "estimate": None,
        "features": features,
        "reasons": reasons,
    }
    return Result("assessment", start, duration_s, fields, tuple(sorted(flags)))
