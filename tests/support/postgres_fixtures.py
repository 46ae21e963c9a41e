"""A real PostgreSQL on a loopback port of its own."""

import itertools
import os
import pwd
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.support.ports import free_port
from tests.support.waiting import wait_until

USER, PASSWORD = "clinic", "p@ss:w/rd %41#?"


def _program(name):
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), key=lambda path: float(path.parts[-3]))
    path = debian[-1] if debian else shutil.which(name)
    assert path, f"{name} is not installed: apt-get install postgresql"
    return path


class Postgres:
    """A server that keeps its data through `stop` and `start`, and asks for a password."""

    def __init__(self):
        # PostgreSQL refuses to run as root, and another user cannot enter pytest's folders.
        self.folder = Path(tempfile.mkdtemp(prefix="glove-postgres-"))
        self.port, self.process = free_port(), None
        self.password_file = self.folder / "password"
        self.password_file.write_text(PASSWORD)
        self._numbers = itertools.count(1)
        self._as = {"cwd": self.folder}
        if os.geteuid() == 0:
            user = pwd.getpwnam("nobody")
            self._as |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (self.folder, self.password_file):
                os.chown(path, user.pw_uid, user.pw_gid)
        options = ["--no-sync", "--locale=C", "--encoding=UTF8", "--auth=scram-sha-256", "--pwfile=password"]
        command = [_program("initdb"), "-D", "data", "-U", USER, *options]
        done = subprocess.run(command, capture_output=True, text=True, **self._as)
        assert done.returncode == 0, done.stderr

    def start(self, **options):
        """Start, with these settings of postgresql.conf."""
        options |= {"port": self.port, "listen_addresses": "127.0.0.1", "unix_socket_directories": ""}
        command = [_program("postgres"), "-D", "data", *(f"--{key}={options[key]}" for key in options)]
        with (self.folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, stderr=log, **self._as)
        wait_until(lambda: self.process.poll() is not None or self._ready())
        assert self.process.poll() is None, self.log

    def stop(self, crash=False):
        """Cut every connection. After a crash, the next start recovers from the write-ahead log."""
        if self.process:
            self.process.send_signal(signal.SIGQUIT if crash else signal.SIGINT)
            self.process.wait()
            self.process = None

    def remove(self):
        self.stop(crash=True)
        shutil.rmtree(self.folder)

    def new_database(self, encoding=None):
        """Make an empty place for tables, and return the `[database]` table that leads to it."""
        name = f"clinic_{next(self._numbers)}"
        statement, path = f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0", name
        if encoding is None:  # a schema is as good, and spares copying 300 files
            statement, path = f"CREATE SCHEMA {name}", f"postgres?options=-csearch_path%3D{name}"
        with self._connect() as connection:
            connection.execute(statement)
        url = f"postgresql://{USER}@127.0.0.1:{self.port}/{path}"
        return {"url": url, "password_file": str(self.password_file)}

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def _connect(self):
        import psycopg

        return psycopg.connect(
            host="127.0.0.1", port=self.port, user=USER, password=PASSWORD, dbname="postgres", autocommit=True
        )

    def _ready(self):
        import psycopg

        try:
            self._connect().close()
        except psycopg.OperationalError:
            return False
        return True


@pytest.fixture(scope="session")
def _postgres_server():
    server = Postgres()
    yield server
    server.remove()


@pytest.fixture
def postgres(_postgres_server):
    """A running server, which the tests of one process use in turn: take a `new_database()`."""
    if _postgres_server.process is None:
        # What a killed server wrote is still in the kernel's hands, so no test depends on a sync.
        _postgres_server.start(fsync="off")
    return _postgres_server


@pytest.fixture(params=["sqlite", "postgresql"])
def database_table(request, tmp_path):
    """The `[database]` table of an empty database, on each engine in turn."""
    if request.param == "sqlite":
        return {"file": str(tmp_path / "clinic.sqlite")}
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def clinic_engine(database_table):
    """That database, opened."""
    from gateway.clinic.database import open_clinic
    from gateway.clinic.settings import DatabaseSettings

    engine = open_clinic(DatabaseSettings(**database_table))
    yield engine
    engine.dispose()


@pytest.fixture
def sqlite_clinic(tmp_path):
    """A clinic's database, for tests in which the engine plays no part."""
    from gateway.clinic.database import open_clinic
    from gateway.clinic.settings import DatabaseSettings

    engine = open_clinic(DatabaseSettings(file=tmp_path / "clinic.sqlite"))
    yield engine
    engine.dispose()
