"""How long the clinic's first page takes with many patients: `python -m benchmarks.patients [PATIENTS]`.

Each patient has a hub and four simulated weeks of both hands, on SQLite. Half are named by a statement.
"""

from __future__ import annotations

import argparse
import re
import tempfile
import time
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, func, literal, select

from gateway.clinic.settings import DatabaseSettings
from gateway.clinic.site.accounts import Accounts
from gateway.clinic.site.app import make_site
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.passwords import random_code
from gateway.clinic.site.tables import NO_END_MS, site_database, statements
from gateway.clinic.site_settings import SiteSettings
from gateway.results.history.schema import events, summaries
from gateway.results.history.store import History
from gateway.results.questions.simulated import RESPONDER, SimulatedDays

EMAIL = "admin@example.org"
MODEL = "model"
"""The hub whose rows are copied for every patient."""


def fill(connection: Connection, patients: int) -> None:
    institution = Institutions(connection).add("A clinic")
    History(connection).add(SimulatedDays(RESPONDER, 1, gateway=MODEL).messages())
    for number in range(patients):
        hub = f"hub-{number}"
        patient = f"P{number:04}"
        Institutions(connection).assign(hub, institution, 0)
        named = None
        if number % 2:
            named = patient
        else:
            row = {"institution": institution, "gateway": hub, "patient": patient, "overrides": False}
            connection.execute(statements.insert().values(**row, since_ms=0, until_ms=NO_END_MS))
        for table in (summaries, events):
            message = func.replace(table.c.message, f'"{MODEL}"', f'"{hub}"')
            if named:
                message = func.replace(message, '"patient":null', f'"patient":"{named}"')
            changed: dict[str, Any] = {"gateway": literal(hub), "patient": literal(named), "message": message}
            copy = select(*(changed.get(column.name, column) for column in table.c))
            connection.execute(
                table.insert().from_select(table.c.keys(), copy.where(table.c.gateway == MODEL))
            )


def main(patients: int) -> None:
    password = random_code()
    with (
        tempfile.TemporaryDirectory() as folder,
        site_database(DatabaseSettings(file=Path(folder) / "clinic.sqlite")) as engine,
    ):
        with engine.begin() as connection:
            Accounts(connection).make_admin(EMAIL, "Administrator", password)
            fill(connection, patients)
        app = make_site(engine, SiteSettings())
        app.config["WTF_CSRF_ENABLED"] = False
        browser = app.test_client()
        browser.post("/sign-in", data={"email": EMAIL, "password": password})
        one = re.findall(r"/patients/\w+/", browser.post("/patients", data={"find": "P0000"}).text)[0]
        pages = {"list": "/patients", "list again": "/patients", "patient": one, "report": f"{one}report"}
        for name, path in pages.items():
            began = time.process_time()
            assert "tremor" in browser.get(path).text
            print(f"{name}: {time.process_time() - began:.2f} s of CPU with {patients} patients")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patients", type=int, nargs="?", default=1000)
    main(parser.parse_args().patients)
