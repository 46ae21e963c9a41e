"""Summaries and surveys as readable text."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from gateway.core.messages import Summary, Survey
from gateway.core.messages.kinds import AxisPeaks, BandPowers, Extent, Peak, SiteSurvey
from gateway.results.summary.tally import LEAST_S
from gateway.results.words import duration

LEAST_SHOWN_S = 60.0
_HEADINGS = {"day": "By day", "hour": "By hour", "activity": "By activity", "since_event": "By time since"}
_COLUMNS = ("recorded", "worn", "tremor", "at rest", "constancy", "median cm", "p90 cm", "Hz")


def wear_lines(summary: Summary) -> Iterator[str]:
    """Put one limb's whole recording into words, unless it is too short for wear time to matter."""
    if summary["recorded_s"] < LEAST_SHOWN_S:
        return
    wear = duration(summary["wear_s"])
    recorded = duration(summary["recorded_s"])
    worn = f"worn and measurable for {wear} of {recorded}"
    if "wear_unknown" in summary["flags"]:
        worn += " (for some of it, that could not be told)"
    if summary["tremor_s"] is None:
        yield f"{worn}, so nothing can be said of tremor time"
        return
    tremor = f"{duration(summary['tremor_s'])} ({spell_share(summary['tremor_share'])})"
    yield f"{worn}, with tremor for {tremor}"
    if summary["constancy_score"] is None or summary["rest_s"] is None:
        yield "constancy (item 3.18): no score, as the limb was too little at rest"
    else:
        rest = f"{spell_share(summary['constancy_share'])} of {duration(summary['rest_s'])} at rest"
        caution = ""
        if summary["rest_s"] < LEAST_S["hour"]:
            caution = " (very little rest to go on)"
        score = f"score {summary['constancy_score']} of 4"
        yield f"constancy (item 3.18): {score}, with tremor in {rest}{caution}"
    if summary["asymmetry"] is not None and summary["side"] == "right":
        yield f"asymmetry {summary['asymmetry']:+.2f} (-1 is left only, +1 right only)"


def summary_tables(summaries: Sequence[Summary]) -> Iterator[str]:
    """Give a table for each way of dividing the recording. One hour or day would repeat the whole."""
    for period, heading in _HEADINGS.items():
        own = [summary for summary in summaries if summary["period"] == period]
        fewest_parts = 2 if period in ("hour", "day") else 1
        if len({summary["start"] for summary in own}) >= fewest_parts:
            yield from aligned([[heading, *_COLUMNS], *map(_summary_row, own)])


def survey_lines(survey: Survey) -> Iterator[str]:
    """Give a survey's tables."""
    yield f"Survey of {survey.get('activity', 'the whole recording')}, {duration(survey['recorded_s'])}"
    sites = survey["sites"]
    rows = [[site, *_extent(own.get("linear_acc_m_s2")), *_checks(own)] for site, own in sites.items()]
    titles = ["Linear acceleration, m/s^2", "min", "max", "mean", "at rest g", "at rest deg/s", "clipped %"]
    tables = [[titles, *rows]]
    acc_powers = {site: own.get("acc_power_m2_s4") for site, own in sites.items()}
    gyr_powers = {site: own.get("gyr_power_rad2_s2") for site, own in sites.items()}
    tables.append(_power_table("Power, m^2/s^4", acc_powers))
    tables.append(_power_table("Power, rad^2/s^2", gyr_powers))
    rows = [[site, *_peaks(own["acc_spectrum"])] for site, own in sites.items() if "acc_spectrum" in own]
    tables.append([["Peak Hz (area to 10 Hz, m^2/s^4)", "x", "y", "z", "magnitude"], *rows])
    rows = [[joint, *_extent(speed)] for joint, speed in survey["joint_speed_deg_s"].items()]
    tables.append([["Joint speed, deg/s", "min", "max", "mean size"], *rows])
    rows = [
        [part, spell_number(own["power_index"]), spell_number(own["frequency_difference_hz"])]
        for part, own in survey["asymmetry"].items()
        if own
    ]
    tables.append([["Asymmetry, right less left", "power index", "Hz"], *rows])
    yield from (f"  {line}" for table in tables if len(table) > 1 for line in aligned(table))
    if causes := sorted({flag.partition(":")[0] for flag in survey["flags"]} - {"start_unknown"}):
        yield f"  flags: {', '.join(causes)}"


def _summary_row(summary: Summary) -> list[str]:
    score = summary["constancy_score"]
    return [
        "  " + ", ".join(filter(None, (_label(summary), summary["side"]))),
        duration(summary["recorded_s"]),
        duration(summary["wear_s"]),
        spell_share(summary["tremor_share"]),
        "-" if summary["rest_s"] is None else duration(summary["rest_s"]),
        "-" if score is None else f"{score} ({spell_share(summary['constancy_share'])})",
        spell_number(summary["amplitude_p50_cm"], 2),
        spell_number(summary["amplitude_p90_cm"], 2),
        spell_number(summary["frequency_hz"], 2),
    ]


def _label(summary: Summary) -> str:
    if summary["period"] == "activity":
        return str(summary["activity"] or "(not in the diary)")
    if summary["period"] == "since_event":
        first = summary["from_min"]
        last = summary["to_min"]
        if first is None:
            step = "before the first"
        elif last is None:
            step = f"{first} min or more"
        else:
            step = f"{first}-{last} min"
        return f"{summary['event']}: {step}"
    start = summary["local_start"] or summary["start"]
    if summary["period"] == "day":
        name = start[: len("2026-03-01")]
    else:
        name = start[: len("2026-03-01T09:00")].replace("T", " ")
    if "part_period" in summary["flags"]:
        return f"{name} (part)"
    return str(name)


def _power_table(title: str, powers_by_site: dict[str, BandPowers | None]) -> list[list[str]]:
    rows = [[title, "voluntary", "low tremor", "high tremor"]]
    for site, powers in powers_by_site.items():
        if powers:
            rows.append(
                [
                    site,
                    spell_number(powers["voluntary"]),
                    spell_number(powers["low_tremor"]),
                    spell_number(powers["high_tremor"]),
                ]
            )
    return rows


def _extent(extent: Extent | None) -> list[str]:
    if extent is None:
        return ["-", "-", "-"]
    return [spell_number(extent["min"]), spell_number(extent["max"]), spell_number(extent["mean"])]


def _checks(site: SiteSurvey) -> list[str]:
    clipped = max(site.get("acc_clipped_percent") or 0.0, site.get("gyr_clipped_percent") or 0.0)
    return [
        spell_number(site.get("rest_acc_g")),
        spell_number(site.get("rest_gyr_deg_s")),
        spell_number(clipped),
    ]


def _peaks(peaks: AxisPeaks) -> list[str]:
    return [_peak(peaks["x"]), _peak(peaks["y"]), _peak(peaks["z"]), _peak(peaks["magnitude"])]


def _peak(peak: Peak | None) -> str:
    if peak:
        return f"{spell_number(peak['peak_hz'])} ({spell_number(peak['area_m2_s4'])})"
    return "-"


def spell_number(value: float | None, digits: int = 3) -> str:
    """Spell a figure to so many significant digits, or a dash for null."""
    if value is None:
        return "-"
    return f"{float(f'{value:.{digits}g}'):g}"


def spell_share(share: float | None) -> str:
    """Spell a share in percent, so that a little is never shown as none."""
    if share is None:
        return "-"
    if 0 < share < 0.005:
        return "<1%"
    return f"{share:.0%}"


def aligned(rows: list[list[str]]) -> Iterator[str]:
    """Give the lines of a table, with its first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows:
        yield "  ".join([label.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
