"""A small clinic for the site's tests. Whatever is private to one party carries that party's mark."""

import gzip
import re
from datetime import UTC

from jinja2 import MemcachedBytecodeCache
from sqlalchemy import select

from gateway.clinic.collector.schema import statuses
from gateway.clinic.site import tables
from gateway.clinic.site.accounts import Accounts
from gateway.clinic.site.app import make_site
from gateway.clinic.site.institutions import Institutions
from gateway.clinic.site.spans import Span
from gateway.clinic.site.statements import Statement, Statements
from gateway.clinic.site_settings import SiteSettings
from gateway.results.history import schema
from gateway.results.history.store import History
from gateway.results.summary import summarise
from tests.support.history import NINE, evaluation, event, windows

PASSWORD = "a few unrelated words"
DAY = 86400
MOVED = NINE - 9 * 3600
"""When `moved-1` came to Alder. What it recorded before is marked FORMER."""
ALDER, BIRCH = 1, 2
STAFF = {"alder": ALDER, "birch": BIRCH, "leaver": ALDER}
# Hub, mark, patient, evaluation and time. Every party has a patient called `same-id`.
VISITS = [
    ("alder-1", "ALDER", "same-id", "e-first", NINE - 2 * DAY),
    ("alder-1", "ALDER", "same-id", "e-last", NINE + 2 * DAY),
    ("alder-1", "ALDER", "ALDER-patient", "e-other", NINE),
    ("moved-1", "FORMER", "same-id", "e-before", NINE - DAY),
    ("moved-1", "FORMER", "FORMER-patient", "e-former", NINE - DAY + 60),
    ("moved-1", "ALDER", "same-id", "e-after", NINE),
    ("birch-1", "BIRCH", "same-id", "e-birch", NINE + DAY),
    ("spare-1", "SPARE", "same-id", "e-spare", NINE + DAY),
]


def recording(mark):
    return gzip.compress(f"# {mark}\ntime [s],hand.acc_x [m/s^2]\n0.0,-1.5e-3\n".encode(), mtime=0)


def populate(connection):
    accounts, institutions, history = Accounts(connection), Institutions(connection), History(connection)
    assert [institutions.add("ALDER Hospital"), institutions.add("BIRCH Hospital")] == [ALDER, BIRCH]
    for hub, institution, since in (("alder-1", ALDER, 0), ("moved-1", ALDER, MOVED), ("birch-1", BIRCH, 0)):
        institutions.assign(hub, institution, round(1000 * since))
    accounts.make_admin("admin@example.org", "The administrator", PASSWORD)
    for name in (*STAFF, "pending"):
        accounts.ask(f"{name}@example.org", f"{name} user", "a hospital", PASSWORD)
        if name in STAFF:
            accounts.admit(accounts.find(f"{name}@example.org"), STAFF[name])
    for hub, mark, patient, name, start in VISITS:
        own = {"gateway": hub, "device": f"{mark}-glove"}
        readings = windows(start, 1, cm=1.0, **own)
        history.add([evaluation(name, start, patient=patient, notes=f"{mark} notes", **own), *readings])
        history.add(summarise(readings, zone=UTC))
        history.add([event("note", start, gateway=hub, patient=patient, text=f"{mark} note")])
        history.add_signal(hub, name, recording(mark))
    # Alder has said who wore its first hub on the day of the first evaluation.
    Statements(connection).save(Statement(ALDER, "alder-1", Span(0, round(1000 * (MOVED - DAY))), "same-id"))
    for hub in {visit[0] for visit in VISITS}:
        row = {"gateway": hub, "device": "", "id": "1", "state": "online", "heard_ms": 1}
        connection.execute(statuses.insert().values(row))


class Compiled(dict):
    """Templates that one test has compiled serve the next."""

    set = dict.__setitem__


COMPILED = MemcachedBytecodeCache(Compiled())


class Site:
    """The application on a database, and a look behind it."""

    def __init__(self, engine, **settings):
        self.engine, self.settings = engine, SiteSettings(**settings)
        self.app = make_site(engine, self.settings)
        self.app.jinja_env.bytecode_cache = COMPILED

    def visitor(self, name=None, address="127.0.0.1"):
        visitor = Visitor(self, address)
        if name:
            assert visitor.sign_in(name).status_code == 303
        return visitor

    def do(self, work):
        with self.engine.begin() as connection:
            return work(connection)

    def account(self, name):
        return self.do(lambda connection: Accounts(connection).find(f"{name}@example.org"))

    def rows(self, table):
        query = select(table).order_by(*table.primary_key)
        return self.do(lambda connection: connection.execute(query).all())

    def state(self):
        """All that a request could change, but for sessions and the access log."""
        own = (tables.accounts, tables.institutions, tables.assignments, tables.statements)
        return [self.rows(table) for table in (*own, schema.assessments, schema.signals, schema.marks)]


class Visitor:
    """A browser: it keeps cookies, and sends the form's token and its referrer."""

    def __init__(self, site, address):
        self.client, self.origin = site.app.test_client(), site.settings.url or "http://localhost"
        self.client.environ_base["REMOTE_ADDR"] = address

    def open(self, method, path, **options):
        options.setdefault("headers", {"Referer": f"{self.origin}/"})
        return self.client.open(path, method=method, base_url=self.origin, buffered=True, **options)

    def get(self, path, **query):
        return self.open("GET", path, query_string=query or None)

    def token(self):
        return re.search(r'name="csrf_token" value="([^"]+)"', self.get("/sign-in").text)[1]

    def post(self, path, **form):
        return self.open("POST", path, data={"csrf_token": self.token(), **form})

    def submit(self, path, **form):
        """Post, and return the text of the page that follows."""
        return self.open("POST", path, data={"csrf_token": self.token(), **form}, follow_redirects=True).text

    def sign_in(self, name, password=PASSWORD):
        return self.post("/sign-in", email=f"{name}@example.org", password=password)

    @property
    def signed_in(self):
        return self.get("/account").status_code == 200

    def key_of(self, patient):
        """The first patient of this id in the list."""
        return re.search(rf'/patients/(\w+)/">{patient}<', self.get("/patients").text)[1]


def text_of(response):
    """The body and the headers, but for the cookie, whose random letters could spell anything."""
    body = gzip.decompress(response.data) if response.mimetype == "application/gzip" else response.data
    text = re.sub(r'csrf_token" value="[^"]+', "", body.decode())
    return text + str([header for header in response.headers if header[0] != "Set-Cookie"])


def marks_in(response):
    """The parties whose names or data a response holds."""
    return set(re.findall(r"ALDER|BIRCH|FORMER|SPARE", text_of(response)))
