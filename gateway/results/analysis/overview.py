"""The readable output for many recordings: one table, with a total."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from gateway.core.messages import Message, Summary
from gateway.results.analysis.digest import worth_showing
from gateway.results.analysis.tables import aligned, spell_number, spell_share
from gateway.results.words import duration

_TITLES = ("Recording", "recorded", "worn", "tremor", "median cm", "p90 cm", "Hz")
_SAID_BY_A_DASH = ("no_tremor", "one_limb", "too_little_rest")
"""Flags that only say why a figure is null, where the figure is a dash or is not in the table."""


@dataclass
class LimbRow:
    """One limb of one recording."""

    label: str
    summary: Summary | None = None
    scores: list[int | None] = field(default_factory=list)
    """Of the task that was asked for. A very long recording is scored in parts."""
    notes: set[str] = field(default_factory=set)


class LimbRows:
    """Gathers a recording's rows from its messages."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._rows: dict[str | None, LimbRow] = {}

    def add(self, message: Message) -> None:
        """Take the next message."""
        if message["kind"] == "summary" and message["period"] == "recording":
            self._row(message["side"], message["flags"]).summary = message
        elif message["kind"] == "assessment" and message["guided"]:
            self._row(message["side"], message["flags"]).scores.append(message["score"])

    def rows(self) -> list[LimbRow]:
        """Return a row for each limb, or one that says that there is none."""
        return list(self._rows.values()) or [LimbRow(self._label, notes={"too short, or no motion sensor"})]

    def _row(self, side: str | None, flags: Iterable[str]) -> LimbRow:
        row = self._rows.setdefault(side, LimbRow(", ".join(filter(None, [self._label, side]))))
        row.notes.update(flag.partition(":")[0] for flag in worth_showing(flags))
        row.notes.difference_update(_SAID_BY_A_DASH)
        return row


def overview_lines(rows: Sequence[LimbRow], files: int) -> Iterator[str]:
    """Give the table. Sizes and frequencies have no total, since each is of one limb."""
    table = [list(_TITLES), *map(_cells, rows), _total(rows, files)]
    if any(row.scores for row in rows):
        for cells, score in zip(table, ["score", *map(_scores, rows), ""], strict=True):
            cells.append(score)
    notes = ["flags", *(", ".join(sorted(row.notes)) for row in rows), ""]
    for line, note in zip(aligned(table), notes, strict=True):
        yield f"{line}  {note}".rstrip()


def _cells(row: LimbRow) -> list[str]:
    summary = row.summary
    if summary is None:
        return [row.label, *["-"] * (len(_TITLES) - 1)]
    return [
        row.label,
        duration(summary["recorded_s"]),
        duration(summary["wear_s"]),
        spell_share(summary["tremor_share"]),
        spell_number(summary["amplitude_p50_cm"], digits=2),
        spell_number(summary["amplitude_p90_cm"], digits=2),
        spell_number(summary["frequency_hz"], digits=2),
    ]


def _scores(row: LimbRow) -> str:
    return " ".join(spell_number(score) for score in row.scores) or "-"


def _total(rows: Sequence[LimbRow], files: int) -> list[str]:
    summaries = [row.summary for row in rows if row.summary is not None]
    # A limb that was worn too little to judge is not free of tremor, so it stays out of the share.
    judged_s = sum(summary["wear_s"] for summary in summaries if summary["tremor_s"] is not None)
    share = None
    if judged_s:
        share = sum(summary["tremor_s"] or 0.0 for summary in summaries) / judged_s
    return [
        f"Total of {files} files",
        duration(sum(summary["recorded_s"] for summary in summaries)),
        duration(sum(summary["wear_s"] for summary in summaries)),
        spell_share(share),
        "",
        "",
        "",
    ]
