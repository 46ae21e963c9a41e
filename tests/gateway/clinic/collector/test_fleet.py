import pytest

from gateway.clinic.collector import writer
from gateway.clinic.collector.fleet import fleet
from gateway.clinic.settings import CollectorSettings
from gateway.core.clock import rfc3339
from gateway.delivery.mqtt.connection import Incoming
from tests.support.clinic import incoming, status
from tests.support.history import NINE, windows


class Clinic:
    """Each call is made by another collector, at a time in seconds after nine."""

    def __init__(self, engine, monkeypatch):
        self.engine, self._monkeypatch = engine, monkeypatch

    def _writer(self, at):
        self._monkeypatch.setattr(writer, "now_ms", lambda: round(1000 * (NINE + at)))
        return writer.Writer(self.engine, CollectorSettings())

    def hear(self, at, *messages, retained=False):
        found = [one if isinstance(one, Incoming) else incoming(one, retained) for one in messages]
        self._writer(at).store_statuses([(one, round(1000 * (NINE + at))) for one in found])

    def measure(self, at, messages):
        made = self._writer(at)
        made.store(list(map(incoming, messages)))
        made.store_sightings()

    def hub(self, at):
        with self.engine.connect() as connection:
            return fleet(connection, NINE + at, ["hub"])[0]

    def glove(self, at):
        return self.hub(at).devices[0]


@pytest.fixture
def clinic(clinic_engine, monkeypatch):
    made = Clinic(clinic_engine, monkeypatch)
    made.hear(0, status("online"), status("online", "glove", profile="upda", side="right"))
    return made


def test_a_will_wins_though_dated_earlier_and_a_slow_collector_does_not_undo_it(clinic):
    clinic.measure(60, windows(NINE, 1))
    will = status("offline", start=rfc3339(NINE - 1))
    clinic.hear(100, will)
    clinic.hear(99, status("online"))
    clinic.hear(5000, will, retained=True)
    hub = clinic.hub(5000)
    assert (hub.state, hub.since, hub.last_seen) == ("offline", NINE + 100, NINE + 99)
    assert (hub.devices[0].state, hub.devices[0].silent) == ("unknown", False)


def test_a_status_that_nobody_heard_live_has_no_date(clinic):
    clinic.hear(5000, status("offline"), retained=True)
    hub = clinic.hub(5000)
    assert (hub.state, hub.since, hub.last_seen) == ("offline", None, NINE)


def test_a_backlog_shows_while_old_windows_arrive(clinic):
    clinic.measure(7200, windows(NINE, 1))
    assert (clinic.hub(7210).behind_s, clinic.glove(7210).silent) == (7140, False)
    assert (clinic.hub(9000).behind_s, clinic.glove(9000).silent) == (None, True)
    clinic.measure(9000, windows(NINE + 8940, 1))
    clinic.measure(9001, windows(NINE + 60, 1, flags=["zero:hand.acc"]))
    assert (clinic.hub(9002).behind_s, clinic.glove(9002).faults) == (None, ())


def test_wrong_clocks_make_no_backlog_and_freeze_nothing(clinic):
    clinic.measure(60, windows(1000, 1, flags=["clock_unsynchronised"]))
    assert clinic.hub(60).behind_s is None
    clinic.measure(70, windows(NINE + 1e8, 1))
    clinic.measure(1e8, windows(NINE + 1e8, 1))
    clinic.hear(1e8, status("offline"))
    clinic.measure(140, windows(NINE + 80, 1, flags=["gap", "frozen:hand.gyr", "clipping:hand.acc"]))
    clinic.hear(140, status("online"))
    assert (clinic.hub(140).state, clinic.hub(140).last_seen) == ("online", NINE + 140)
    assert clinic.glove(140).faults == ("frozen:hand.gyr",)


def test_a_glove_is_unworn_after_five_still_minutes_on_either_hand(clinic):
    clinic.measure(120, windows(NINE, 1, side="left") + windows(NINE + 60, 1, side="left", worn=False))
    assert not clinic.glove(120).unworn
    clinic.measure(420, windows(NINE + 360, 1, side="left", worn=False) + windows(NINE + 360, 1))
    assert clinic.glove(420).unworn
    clinic.measure(960, windows(NINE + 900, 1))
    assert (clinic.glove(960).unworn, clinic.glove(960).last_worn) == (False, NINE + 960)


def test_a_removed_device_leaves_and_only_the_hubs_asked_for_are_shown(clinic):
    clinic.measure(60, windows(NINE, 1))
    clinic.hear(70, Incoming("glove/hub/glove/status", b"", False), status("asleep", gateway="other"))
    assert clinic.hub(80).devices == ()
    with clinic.engine.connect() as connection:
        found = [(hub.gateway, hub.state, hub.set_aside) for hub in fleet(connection, NINE)]
        assert found == [("hub", "online", 0), ("other", "unknown", 1)]
        assert [hub.state for hub in fleet(connection, NINE, ["new"])] == ["unknown"]
        assert fleet(connection, NINE, []) == []


@pytest.mark.parametrize("flag", ["rate_mismatch", "rate_in_doubt"])
def test_a_glove_at_a_wrong_or_doubtful_rate_is_faulty(clinic, flag):
    clinic.measure(60, windows(NINE, 1, flags=[flag]))
    assert clinic.glove(60).faults == (flag,)
