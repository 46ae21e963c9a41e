import re
import time
from dataclasses import replace

from sqlalchemy import event as sql_event

from gateway.clinic.collector.writer import Writer
from gateway.clinic.settings import CollectorSettings
from gateway.clinic.site.institutions import Institutions
from gateway.results.history.store import History
from gateway.results.questions.simulated import RESPONDER, SimulatedDays, SimulatedTremor
from gateway.results.summary import summarise
from tests.support.clinic import incoming
from tests.support.history import NINE, evaluation, windows
from tests.support.site import BIRCH, DAY


def row_of(visitor, patient):
    """The words of a patient's row in the list."""
    row = re.search(rf'(?s)">{patient}</a>(.*?)</tr>', visitor.get("/patients").text)[1]
    return " ".join(re.sub("<[^>]+>", " ", row).split())


def test_the_site_opens_on_wear_tremor_and_change_but_claims_none_across_methods(site):
    scenario = replace(
        RESPONDER, hands={"right": SimulatedTremor(0.3, 1.6)}, wear_h=(9.0, 15.0), later_effect=0.3
    )
    messages = SimulatedDays(scenario, 1, gateway="birch-1", patient="BETTER").messages()
    middle = sorted(message["start"] for message in messages)[len(messages) // 2]
    upgraded = []
    for message in messages:
        upgraded.append(message | {"gateway": "birch-2", "patient": "UPGRADED"})
        if message["start"] < middle:
            upgraded[-1].pop("method", None)
    site.do(lambda connection: Institutions(connection).assign("birch-2", BIRCH, 0))
    site.do(lambda connection: History(connection).add(messages + upgraded))
    birch = site.visitor("birch")
    assert birch.get("/").location == "/patients"
    figures = re.search(
        r"Right hand (\S+) h a day, (\S+)% in tremor Less tremor was (\S+)%", row_of(birch, "BETTER")
    )
    wear_h, after, before = map(float, figures.groups())
    assert 4 < wear_h < 7
    assert 0.15 < after / before < 0.45
    assert "Simulated" in row_of(birch, "BETTER")
    assert re.search(
        "(No clear change|Too few days to tell) since the method changed", row_of(birch, "UPGRADED")
    )


def test_the_list_follows_new_summaries_and_statements(site):
    def wear(days_ago, patient, cm):
        readings = windows(NINE - days_ago * DAY, 20, cm, gateway="birch-1", patient=patient)
        site.do(lambda connection: History(connection).add(summarise(readings)))

    birch = site.visitor("birch")
    wear(20, "P1", None)
    assert " 0% in tremor" in row_of(birch, "P1")
    wear(19, "P1", 1.0)
    wear(18, None, None)
    assert " 100% in tremor" in row_of(birch, "P1")
    birch.post("/hubs/birch-1/wearers", patient="P1", to="2026-02-20", **{"from": "2026-02-01"})
    assert " 50% in tremor" in row_of(birch, "P1")


def test_last_seen_is_the_last_wear_from_the_first_window_on(each_site):
    now = time.time()
    own = {"gateway": "birch-1", "patient": "P1"}
    writer = Writer(each_site.engine, CollectorSettings())
    birch = each_site.visitor("birch")
    worn = windows(now - 5 * DAY, 1, **own)
    writer.store(list(map(incoming, worn)))
    writer.store_sightings()
    assert re.search("[45] days ago", row_of(birch, "P1"))
    in_a_drawer = windows(now - DAY, 10, worn=False, **own)
    writer.store(list(map(incoming, [*in_a_drawer, *summarise(worn + in_a_drawer)])))
    assert re.search("[45] days ago", row_of(birch, "P1"))


def test_a_thousand_patients_take_no_more_queries_than_a_page_of_them(site):
    def queries_with(numbers):
        with site.engine.begin() as connection:
            for number in numbers:
                Institutions(connection).assign(f"h{number}", BIRCH, 0)
            History(connection).add(evaluation("e", gateway=f"h{n}", patient=f"P{n:04}") for n in numbers)
        birch.get("/patients")
        queries.clear()
        assert "Next" in birch.get("/patients").text
        return len(queries)

    birch = site.visitor("birch")
    queries = []
    sql_event.listen(site.engine, "before_cursor_execute", lambda *_: queries.append(1))
    assert queries_with(range(30)) == queries_with(range(30, 1000))
    assert re.findall(r'/">(P\d+)<', birch.submit("/patients", find="p0777")) == ["P0777"]
    assert "P0999" in birch.get("/patients", page=50).text
