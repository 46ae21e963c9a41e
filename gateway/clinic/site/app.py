"""The application: the gate that every request passes, and what every answer carries."""

from __future__ import annotations

import logging
import traceback

from flask import Blueprint, Flask, Response, abort, g, redirect, render_template, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError, CSRFProtect
from sqlalchemy import Engine
from sqlalchemy.exc import OperationalError
from werkzeug.exceptions import HTTPException

from gateway.clinic.database_errors import cause_of
from gateway.clinic.site import sessions, words
from gateway.clinic.site.tables import secret_of
from gateway.clinic.site.throttle import Throttle
from gateway.clinic.site.views import (
    accounts,
    audit,
    entrance,
    erasure,
    evaluations,
    fleet,
    homes,
    institutions,
    my_account,
    patients,
    wearers,
)
from gateway.clinic.site.visit import Trends, Visit
from gateway.clinic.site_settings import SiteSettings
from gateway.core.errors import InputError
from gateway.results.page import SHARED_ASSETS

log = logging.getLogger(__name__)

LARGEST_BODY = 16 * 1024
PUBLIC = (entrance.routes,)
FOR_MEMBERS = (
    my_account.routes,
    evaluations.routes,
    patients.routes,
    homes.routes,
    wearers.routes,
    fleet.routes,
)
FOR_ADMINS = (accounts.routes, institutions.routes, audit.routes, erasure.routes, evaluations.admin_routes)
HEADERS = {
    # The hub's charts set sizes in style attributes.
    "Content-Security-Policy": (
        "default-src 'self'; style-src-attr 'unsafe-inline'; frame-ancestors 'none'; "
        "form-action 'self'; base-uri 'none'; object-src 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_PLAIN_WORDS = {
    403: "Only an administrator can do this.",
    404: "There is no such page, or it belongs to another institution.",
}


def make_site(engine: Engine, settings: SiteSettings, *, simulated: bool = False) -> Flask:
    """Make the site on a clinic's database. With `simulated`, every page says that its data is."""
    app = Flask(__name__)
    secret = secret_of(engine)
    app.secret_key = secret
    cookie_name = "clinic"
    if settings.url:
        cookie_name = "__Host-clinic"  # Browsers take this one only over TLS, and from no other subdomain.
    app.config.update(
        MAX_CONTENT_LENGTH=LARGEST_BODY,
        SESSION_COOKIE_NAME=cookie_name,
        SESSION_COOKIE_SECURE=bool(settings.url),
        SESSION_COOKIE_SAMESITE="Lax",
        WTF_CSRF_TIME_LIMIT=None,
    )
    app.jinja_env.trim_blocks = True
    app.jinja_env.lstrip_blocks = True
    app.jinja_env.filters.update(words.FILTERS)
    app.jinja_env.globals.update(simulated=simulated, **words.GLOBALS)
    throttle = Throttle()
    trends: Trends = {}

    @app.before_request
    def check_host() -> None:
        if not settings.answers_to(request.host):
            abort(421, "This site goes by another name. Its operator should check site.url and the proxy.")

    CSRFProtect(app)

    @app.before_request
    def gate() -> ResponseReturnValue | None:
        if request.endpoint in (None, "static", "hub_page.static"):
            return None
        visit = Visit(
            connection=engine.connect(), secret=secret, throttle=throttle, trends=trends, account=None
        )
        g.visit = visit
        if token := session.get("token"):
            visit.account = sessions.resume(visit.connection, token)
        return _admit(visit)

    @app.after_request
    def add_headers(response: Response) -> Response:
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        if settings.url:
            response.headers["Strict-Transport-Security"] = "max-age=31536000"
        return response

    @app.teardown_request
    def hang_up(_: BaseException | None) -> None:
        if visit := g.pop("visit", None):
            visit.connection.close()

    app.register_error_handler(Exception, _explain)
    app.register_blueprint(
        Blueprint("hub_page", __name__, static_folder=SHARED_ASSETS, static_url_path="/page")
    )
    for routes in (*PUBLIC, *FOR_MEMBERS, *FOR_ADMINS):
        app.register_blueprint(routes)
    return app


def _admit(visit: Visit) -> ResponseReturnValue | None:
    """A route that is not listed as public or for members is for administrators."""
    if request.blueprint in {routes.name for routes in PUBLIC}:
        return None
    if visit.account is None:
        if _is_api():
            abort(401, "You are signed out.")
        return redirect(url_for("entrance.sign_in"), 303)
    if not visit.user.admin and request.blueprint not in {routes.name for routes in FOR_MEMBERS}:
        visit.refuse(403)
    return None


def _explain(error: Exception) -> ResponseReturnValue:
    headers = []
    if isinstance(error, CSRFError):
        status = 400
        text = "The form is out of date, or came from another site. Reload it and try again."
    elif isinstance(error, HTTPException):
        status = error.code or 500
        text = _PLAIN_WORDS.get(status) or error.description or error.name
        headers = [header for header in error.get_headers() if header[0] != "Content-Type"]
    elif isinstance(error, InputError):
        status = 400
        text = words.sentence(str(error))
    elif isinstance(error, OperationalError):
        log.error("the database failed: %s", cause_of(error))
        status = 503
        text = "The database is not answering. Try again in a minute."
    else:
        # An exception's own words can quote a patient's data, and so can the address.
        frames = "".join(traceback.format_tb(error.__traceback__))
        log.error("%s failed with %s\n%s", request.endpoint, type(error).__name__, frames)
        status = 500
        text = "Something went wrong here. The site's log says where."
    if _is_api():
        return Response(text, status, headers, mimetype="text/plain")
    return render_template("problem.html", status=status, text=text), status, headers


def _is_api() -> bool:
    return "/api/" in request.path and not request.path.endswith("/raw")
