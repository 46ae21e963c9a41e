"""The demo clinic's former wearers, whose simulated days go straight into its database."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from sqlalchemy import Connection

from gateway.cli.demo.past import DAYS
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.results.history.store import History
from gateway.results.questions.simulated import Scenario, SimulatedDays, SimulatedTremor

_RIGHT_HAND = SimulatedTremor(share=0.2, size_cm=1.2)


@dataclass(frozen=True)
class FormerWearer:
    patient: str
    hub: str
    ended_days_ago: int
    """0 is at the start of today."""
    scenario: Scenario
    named_by_hub: bool = True


FORMER_WEARERS = (
    # Clinic A keeps this past, though the hub has since moved to clinic B.
    FormerWearer("SIM-004", "home-4", DAYS, Scenario(days=14, hands={"right": _RIGHT_HAND}, day_spread=0.15)),
    FormerWearer(
        "SIM-005",
        "home-5",
        0,
        Scenario(days=28, hands={"right": _RIGHT_HAND}, day_spread=0.15, later_effect=2.0),
        named_by_hub=False,
    ),
    # A slip in the hub's configuration, which the site warns of.
    FormerWearer("sim-002", "home-2", DAYS, Scenario(days=2, hands={"right": _RIGHT_HAND})),
)


def add_former_wearers(connection: Connection, institution: int) -> None:
    """Store their days, and give the institution their hubs for that time."""
    for seed, wearer in enumerate(FORMER_WEARERS):
        span = Span(
            since_ms=midnight_ms(days_ago=wearer.ended_days_ago + wearer.scenario.days),
            until_ms=midnight_ms(days_ago=wearer.ended_days_ago),
        )
        Institutions(connection).assign(wearer.hub, institution, span.since_ms, span.until_ms)
        named = None
        if wearer.named_by_hub:
            named = wearer.patient
        else:
            Statements(connection).save(Statement(institution, wearer.hub, span, wearer.patient))
        last_day = date.today() - timedelta(days=wearer.ended_days_ago + 1)
        days = SimulatedDays(wearer.scenario, seed, gateway=wearer.hub, patient=named, last_day=last_day)
        History(connection).add(days.messages())


def midnight_ms(days_ago: int) -> int:
    """Return the start of a local day."""
    day = date.today() - timedelta(days=days_ago)
    return round(1000 * datetime.combine(day, time()).timestamp())
