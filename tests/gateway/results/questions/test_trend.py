from dataclasses import replace
from datetime import UTC, date

import pytest
from scipy.stats import t

from gateway.core.messages import checked
from gateway.results.history.database import open_database
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.questions.intervals import t_quantile
from gateway.results.questions.simulated import RESPONDER, Scenario, SimulatedDays
from gateway.results.questions.trend import tremor_trend


@pytest.fixture
def history(tmp_path):
    engine = open_database(tmp_path / "history.sqlite")
    with engine.begin() as connection:
        yield History(connection)
    engine.dispose()


def days(scenario, seed=1):
    return SimulatedDays(scenario, seed, gateway="hub", last_day=date(2026, 3, 28), zone=UTC)


@pytest.mark.parametrize("degrees", [2, 4, 6.5, 13, 89])
@pytest.mark.parametrize("alpha", [0.05, 0.002, 0.0003])
def test_the_quantiles_of_t_are_scipys(alpha, degrees):
    assert t_quantile(alpha, degrees) == pytest.approx(t.isf(alpha / 2, degrees), rel=0.005)


def test_simulated_days_are_seeded_sound_and_labelled():
    one, again = (days(Scenario(days=2)) for _ in range(2))
    assert [own["present"] for own in one.windows()] == [own["present"] for own in again.windows()]
    messages = [*one.messages(windows_days=1), *one.checks()]
    assert {message["kind"] for message in messages} == {"summary", "event", "tremor", "assessment"}
    for message in messages:
        checked(message)
        assert "simulated" in message["flags"]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (replace(RESPONDER, later_effect=0.4), "less tremor"),
        (Scenario(days=14), "no clear change"),
        (Scenario(days=6), "too few days to tell"),
    ],
)
def test_each_hand_has_its_trend(history, scenario, words):
    history.add(days(scenario).messages())
    trends = tremor_trend(history, Scope(["hub"]))
    assert [(own.side, own.words) for own in trends] == [("left", words), ("right", words)]
    assert 12 < trends[0].daily_wear_h < 16
    assert tremor_trend(history, Scope(["another"])) == []
