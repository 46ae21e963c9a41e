from benchmarks.chaos import chaos
from benchmarks.reckoning import Heard, reckon_heard, reckon_stored
from benchmarks.storm import FAULTS, GENTLE_FAULTS
from gateway.results.history.store import History
from tests.support.clinic import event, parts
from tests.support.history import NINE, evaluation, windows


async def test_a_short_storm_stores_everything_exactly_once(postgres):
    found = await chaos(rounds=14, seed=1, postgres=postgres)
    assert found.faults.keys() == set(FAULTS)
    assert found.stored.produced.keys() == {"tremor", "summary", "assessment", "event", "recording"}
    assert found.holds, found


async def test_while_the_broker_loses_nothing_any_subscriber_gets_everything_in_order(postgres):
    found = await chaos(rounds=10, seed=1, postgres=postgres, faults=GENTLE_FAULTS)
    assert found.stored.produced.total() > 20
    assert (found.heard.lost, found.heard.out_of_order, found.heard.changed) == (0, 0, 0)
    assert found.holds, found


def test_the_reckoning_sees_each_kind_of_harm_to_a_subscriber():
    arrived = [b'{"id": "b"}', b'{"id": "a"}', b'{"id": "a"}', b'{"id": "a", "x": 1}']
    assert reckon_heard(["a", "b", "c"], arrived) == Heard(repeats=2, lost=1, out_of_order=1, changed=1)


def test_the_reckoning_sees_each_kind_of_harm_to_the_database(sqlite_clinic):
    sound, doubled, changed, lost, excused = windows(NINE, 1)[:5]
    others = [evaluation("e1"), event(), *parts(b"never joined", 2)]
    with sqlite_clinic.begin() as connection:
        History(connection).add([sound, doubled, doubled | {"start": lost["start"]}, changed | {"score": 4}])
        found = reckon_stored(connection, [sound, doubled, changed, lost, excused, *others], {excused["id"]})
    assert (found.lost, found.doubled, found.changed, found.thrown_away, found.holds) == (4, 1, 2, 1, False)
