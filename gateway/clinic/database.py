"""Opening the clinic's database."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from sqlalchemy import Engine, make_url
from sqlalchemy.exc import DBAPIError

from gateway.clinic.collector.schema import STEPS
from gateway.clinic.database_errors import cause_of
from gateway.clinic.settings import DatabaseSettings
from gateway.core.credentials import read_secret
from gateway.core.errors import InputError
from gateway.results.history.database import migrate, open_database
from gateway.results.history.schema import Step

# By default libpq waits hours for a server that has vanished without closing its connections.
_PATIENCE = {
    "connect_timeout": "10",
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "tcp_user_timeout": "30000",
}


def open_clinic(settings: DatabaseSettings, more: Mapping[str, Sequence[Step]] | None = None) -> Engine:
    """Open the database, or raise `InputError`.

    The history's tables and the collector's are brought up to this version, and so are `more` components'.
    """
    engine = open_database(_url(settings.url, settings) if settings.url else settings.file)
    try:
        for component, steps in {"collector": STEPS, **(more or {})}.items():
            migrate(engine, component, steps)
    except (DBAPIError, InputError) as error:
        engine.dispose()
        raise InputError(f"database: {cause_of(error)}") from None
    return engine


def _url(stated: str, settings: DatabaseSettings) -> str:
    try:
        url = make_url(stated)
    except ValueError:
        raise InputError("database.url: should look like postgresql://user@host/name") from None
    password = read_secret(settings.password_file, settings.password_credential)
    return url.set(password=password, query={**_PATIENCE, **url.query}).render_as_string(hide_password=False)
