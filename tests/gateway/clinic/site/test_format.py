import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gateway.clinic.settings import DatabaseSettings
from gateway.clinic.site.tables import site_database
from gateway.core.errors import InputError
from gateway.results.history.store import History
from tests.support.history import NINE, evaluation
from tests.support.site import Site


def version_1(folder, more=""):
    with closing(sqlite3.connect(file := folder / "clinic.sqlite")) as connection:
        connection.executescript(Path(__file__).with_name("site-v1.sql").read_text() + more)
    return DatabaseSettings(file=file)


def test_version_1_keeps_its_accounts_hubs_and_log(tmp_path):
    with site_database(version_1(tmp_path)) as engine:
        site = Site(engine)
        site.do(lambda c: History(c).add([evaluation("theirs", NINE), evaluation("earlier", NINE - 1)]))
        clinician = site.visitor("old")
        page = clinician.get("/evaluations").text
        assert [words in page for words in ("Old Hospital", "id=theirs", "id=earlier")] == [True, True, False]
        assert "Read a report" in site.visitor("admin").get("/admin/log", patient=clinician.key_of("p1")).text


def test_a_later_version_is_refused(tmp_path):
    later = version_1(tmp_path, "UPDATE versions SET version = 999;")
    with pytest.raises(InputError, match="its site is of version 999"), site_database(later):
        pass
