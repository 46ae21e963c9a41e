"""Who may ask the hub for what: the token, other sites' pages, and limits on rate."""

from __future__ import annotations

import hashlib
import hmac
import time
from collections.abc import Callable
from urllib.parse import parse_qs, urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from gateway.core.addresses import is_loopback
from gateway.core.pairing import PAIRING_PATH, PairingCodes

SAFE_METHODS = ("GET", "HEAD")
COOKIE = "glove_gateway"
COOKIE_LIFE_S = 365 * 86_400
BURST = 200.0
"""Requests that one address may make at once. Loading the page takes about 40."""
PER_S = 50.0
WRONG_TOKEN_COST = 50.0
"""In requests, so that an address gets one guess a second."""
MOST_CLIENTS = 1000
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "frame-ancestors 'none'; form-action 'self'; base-uri 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
SMALL_PAGE = """<!doctype html><html lang="en"><meta charset="utf-8"><title>glove-gateway</title>
<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">
<meta name="color-scheme" content="light dark">
<style>
body {{ font: 1.3rem/1.4 system-ui, sans-serif; max-width: 30rem; margin: 2.5rem auto; padding: 0 1rem;
  background: Canvas; color: CanvasText }}
h1 {{ font-size: 1.8rem; line-height: 1.2 }}
input, button {{ font: inherit; box-sizing: border-box; width: 100%; padding: 0.8rem }}
button {{ min-height: 5rem; border: 0; border-radius: 1rem; color: #fff; background: #0b6b6b;
  font-weight: 600; touch-action: manipulation }}
</style><main>{}</main></html>"""
SIGN_IN = """<h1>This phone or computer is not paired</h1>
<p>Ask the person who set up the hub for a pairing code, and point your camera at it.</p>
<form method="post" action="/sign-in">{problem}
<p><label>Or type the hub's token<br>
<input name="token" type="password" autocomplete="current-password" required></label></p>
<button>Open</button></form>"""
WRONG_TOKEN = '<p role="alert"><b>That is not the token.</b></p>'
PAIR = """<h1>Use this phone with your gloves?</h1><p>You only need to do this once.</p>
<form method="post"><button>Yes, pair this phone</button></form>"""
CODE_SPENT = """<h1>This code no longer works</h1>
<p>A code works once, and only for a few minutes. Ask the person who set up the hub for a new one.</p>"""


class TokenBucket:
    """A bucket of requests for each address, which refills at a steady rate."""

    def __init__(self, now: Callable[[], float] = time.monotonic) -> None:
        self._now = now
        self._left: dict[str, tuple[float, float]] = {}

    def spend(self, client: str) -> bool:
        """Take one request from a client's bucket, if it has one left."""
        left = self.charge(client, 0)
        if left >= 1:
            self.charge(client, 1)
        return left >= 1

    def charge(self, client: str, cost: float) -> float:
        """Take from a bucket, into debt if need be, so that guesses made all at once are all paid for."""
        now = self._now()
        left, at = self._left.pop(client, (BURST, now))
        left = min(BURST, left + (now - at) * PER_S)
        if len(self._left) >= MOST_CLIENTS:
            # Each request moves its client to the end, so the first is the one that has been idle longest.
            del self._left[next(iter(self._left))]
        self._left[client] = (left - cost, now)
        return left - cost


def guard(token: str | None, codes: PairingCodes | None = None) -> Middleware:
    """Make the middleware that every request passes.

    With no token the server is on loopback, and answers only to loopback names: a page elsewhere cannot
    reach it by pointing its own name here. With one, such a page has neither the token nor the cookie.
    With `codes`, a phone can also sign in by one of those.
    """
    buckets = TokenBucket()

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if token is not None and not buckets.spend(request.remote or ""):
            raise web.HTTPTooManyRequests(text="too many requests; slow down", headers={"Retry-After": "1"})
        if token is None and not is_loopback(_hostname(request.host)):
            raise web.HTTPForbidden(text="with no token, the hub answers only to localhost and 127.0.0.1")
        if _from_another_site(request):
            raise web.HTTPForbidden(text="requests from other sites' pages are refused")
        if token is not None and codes is not None and request.path == PAIRING_PATH:
            return _pair(request, token, codes, buckets)
        signing_in = token is not None and request.method == "POST" and request.path == "/sign-in"
        if token is None or (not signing_in and _is_signed_in(request, token)):
            return await handler(request)
        if signing_in and _same(await _given_token(request), token):
            return _signed_in(token)
        # Only a guess costs extra, or any site could shut a browser out by having it ask for a few images.
        if signing_in or "Authorization" in request.headers or COOKIE in request.cookies:
            buckets.charge(request.remote or "", WRONG_TOKEN_COST)
        return _ask_for_token(request, signing_in)

    return check


async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
    """Keep answers out of caches and out of other sites' frames."""
    for name, value in HEADERS.items():
        response.headers.setdefault(name, value)


def _pair(request: web.Request, token: str, codes: PairingCodes, buckets: TokenBucket) -> web.Response:
    """A GET only shows a button: a scanner that previews the link must not use the code up."""
    code = request.query.get("code", "")
    if _is_signed_in(request, token):
        return _signed_in(token)
    if request.method == "POST" and codes.redeem(code, client=request.remote or ""):
        return _signed_in(token)
    if request.method != "POST" and codes.is_valid(code):
        return _small_page(PAIR, status=200)
    buckets.charge(request.remote or "", WRONG_TOKEN_COST)
    return _small_page(CODE_SPENT, status=401)


def _small_page(content: str, status: int) -> web.Response:
    response = web.Response(status=status, text=SMALL_PAGE.format(content), content_type="text/html")
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _from_another_site(request: web.Request) -> bool:
    """Another site may link to the hub, and no more: even a live feed that it cannot read costs work."""
    if request.method in SAFE_METHODS and request.headers.get("Sec-Fetch-Dest") == "document":
        return False
    origin = request.headers.get("Origin")
    elsewhere = request.headers.get("Sec-Fetch-Site", "same-origin") not in ("same-origin", "none")
    return elsewhere or (origin is not None and origin.partition("://")[2] != request.host)


def _is_signed_in(request: web.Request, token: str) -> bool:
    scheme, _, given = request.headers.get("Authorization", "").partition(" ")
    bearer = scheme.lower() == "bearer" and _same(given.strip(), token)
    return bearer or _same(request.cookies.get(COOKIE, ""), _cookie(token))


async def _given_token(request: web.Request) -> str:
    """Read the form ourselves: aiohttp would write a stranger's multipart upload to the disk."""
    return parse_qs((await request.read()).decode(errors="replace")).get("token", [""])[0].strip()


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


def _cookie(token: str) -> str:
    return hmac.new(token.encode(), b"page", hashlib.sha256).hexdigest()


def _signed_in(token: str) -> web.Response:
    response = web.Response(status=303, headers={"Location": "/"})
    response.set_cookie(COOKIE, _cookie(token), httponly=True, samesite="Strict", max_age=COOKIE_LIFE_S)
    return response


def _ask_for_token(request: web.Request, wrong: bool) -> web.Response:
    if wrong:
        return _small_page(SIGN_IN.format(problem=WRONG_TOKEN), status=401)
    if request.path in ("/", "/sign-in"):
        return _small_page(SIGN_IN.format(problem=""), status=401)
    headers = {"WWW-Authenticate": "Bearer"}
    return web.Response(status=401, text="send the hub's token as Authorization: Bearer\n", headers=headers)
