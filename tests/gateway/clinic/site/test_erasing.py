import gzip
import json
import time
from datetime import UTC
from pathlib import Path

import pytest

from gateway.clinic.collector import schema as collector_schema
from gateway.clinic.collector.writer import Writer
from gateway.clinic.settings import CollectorSettings
from gateway.clinic.site import tables
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.delivery.mqtt.connection import Incoming
from gateway.results.history import schema
from gateway.results.summary import summarise
from tests.support.clinic import incoming, parts
from tests.support.history import NINE, evaluation, event, windows
from tests.support.site import ALDER, BIRCH, DAY

DATA = (*schema.metadata.sorted_tables, collector_schema.recording_parts, collector_schema.set_aside)


def day(number):
    """Midnight in UTC."""
    return NINE - 9 * 3600 + number * DAY


def visit(number, patient, mark):
    """All that a hub can send of one day. Only the erased patient's has the mark SECRET."""
    start = day(number) + 9 * 3600
    own = {"gateway": "loan", "patient": patient}
    readings = windows(start, 1, cm=1.0, site=mark, **own)
    messages = [*readings, *summarise(readings, zone=UTC), event("note", start, text=mark, **own)]
    for name, arrived in ((f"whole-{number}", 2), (f"half-{number}", 1)):
        messages.append(evaluation(name, start, notes=mark, **own))
        messages += parts(gzip.compress(mark.encode() * 20, 0), 2, name, gateway="loan")[:arrived]
    broken = json.dumps(event("note", start, text=mark, **own))[:-1].encode()
    return [*map(incoming, messages), Incoming("glove/loan/event", broken, False)]


def span(first, last):
    return Span(round(1000 * day(first)), round(1000 * day(last + 1)))


@pytest.fixture
def writer(each_site):
    with each_site.engine.begin() as connection:
        Institutions(connection).assign("loan", BIRCH, span(1, 1).since_ms)
        Institutions(connection).assign("loan", ALDER, span(2, 2).since_ms)
        Statements(connection).save(Statement(ALDER, "loan", span(3, 3), "GONE-1"))
        Statements(connection).save(Statement(ALDER, "loan", span(4, 4), "GONE-1", overrides=True))
    return Writer(each_site.engine, CollectorSettings())


def erase(site, **form):
    admin = site.visitor("admin")
    return admin.submit(f"/patients/{site.visitor('alder').key_of('GONE-1')}/erase", **form)


def data(site):
    return [site.rows(table) for table in DATA if table is not schema.marks]


def test_all_of_a_patient_goes_and_stays_away_and_all_else_is_unchanged(each_site, writer):
    # Birch has a patient of the same id, and on day 3 a second glove is named as somebody else's.
    writer.store([*visit(1, "GONE-1", "birch"), *visit(5, "other", "other"), *visit(6, None, "nobody")])
    writer.store([incoming(event("dose", day(3), gateway="loan", patient="other"))])
    others = data(each_site)
    theirs = [*visit(2, "GONE-1", "SECRET"), *visit(3, None, "SECRET"), *visit(4, "mislabelled", "SECRET")]
    writer.store(theirs)
    assert "Nothing is erased" in erase(each_site, patient="gone-1")
    assert data(each_site) != others

    assert "GONE-1" not in erase(each_site, patient="GONE-1").split("<main")[0]
    assert data(each_site) == others
    assert "GONE-1" not in str(each_site.rows(tables.statements) + each_site.rows(collector_schema.erasures))
    (entry,) = [row for row in each_site.rows(tables.access) if row.action == "erased a patient"]
    assert (entry.who, "GONE-1" in entry.patients, "windows: 45" in entry.detail) == (
        "admin@example.org",
        True,
        True,
    )
    if each_site.engine.name == "sqlite":
        files = Path(each_site.engine.url.database).parent.glob("clinic.sqlite*")
        assert b"SECRET" not in b"".join(path.read_bytes() for path in files)

    writer.store(theirs)
    for late in reversed(
        visit(7, "GONE-1", "SECRET")
    ):  # recorded before the erasure, and never sent till now
        writer.store([late])
    assert data(each_site) == others
    assert ">GONE-1<" not in each_site.visitor("alder").get("/patients").text
    assert ">GONE-1<" in each_site.visitor("birch").get("/patients").text

    writer.store([incoming(event("dose", time.time() + 1, gateway="loan", patient="GONE-1"))])
    assert ">GONE-1<" in each_site.visitor("alder").get("/patients").text


def test_data_that_is_stated_to_be_anothers_stays_and_loses_the_id(each_site, writer):
    each_site.do(lambda c: Statements(c).save(Statement(ALDER, "loan", span(5, 5), "next", overrides=True)))
    writer.store([*visit(0, "GONE-1", "unassigned"), *visit(5, "GONE-1", "next")[:-1]])
    alder = each_site.visitor("alder")
    paths = [f"/patients/{alder.key_of('next')}/{name}.csv" for name in ("summaries", "events")]
    before = [alder.get(path, period="day").text for path in paths]
    erase(each_site, patient="GONE-1", unassigned=1)
    assert [alder.get(path, period="day").text for path in paths] == before
    assert all(text.count("\n") == 2 for text in before)
    assert "GONE-1" not in str([[tuple(row) for row in rows] for rows in data(each_site)])
