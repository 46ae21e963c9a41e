import asyncio
import gzip

import pytest

from gateway.core import guard
from gateway.core.errors import InputError
from gateway.core.guard import BURST, MOST_CLIENTS, PER_S, TokenBucket
from gateway.hub.web import server
from tests.support.waiting import until

TOKEN = "0123456789abcdef-token"
BEARER = {"Authorization": f"Bearer {TOKEN}"}
START = "/api/devices/glove/exam/start"
TASK = {"task": "rest_tremor", "ready_s": 600}


@pytest.fixture
async def locked(new_home, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n")
    return await new_home(http={"token_file": "token"})


async def status(home, path, method="GET", **options):
    async with home.client.request(method, path, allow_redirects=False, **options) as answer:
        return answer.status


async def test_every_route_needs_the_token(locked):
    for route in server.application(locked.hub).router.routes():
        path = route.resource.canonical.replace("/page", "/page/main.js").replace("{", "").replace("}", "")
        assert await status(locked, path, route.method) == 401, path
    assert await status(locked, "/status", headers=BEARER) == 200
    for wrong in (f"Bearer {TOKEN}x", "Bearer é", TOKEN):
        assert await status(locked, "/status", headers={"Authorization": wrong}) == 401


async def test_signing_in_gives_a_cookie_that_is_not_the_token(locked):
    wrong = await locked.client.post("/sign-in", data={"token": "guess"})
    assert (wrong.status, wrong.cookies) == (401, {}) and "not the token" in await wrong.text()
    odd = {"Content-Type": "multipart/form-data; charset=none"}
    assert await status(locked, "/sign-in", "POST", data=b"\xff", headers=odd) == 401
    answer = await locked.client.post("/sign-in", data={"token": f"{TOKEN} "}, allow_redirects=False)
    cookie = answer.cookies[guard.COOKIE]
    assert (answer.status, cookie["httponly"], cookie["samesite"]) == (303, True, "Strict")
    assert TOKEN not in cookie.value
    signed_in = {"Cookie": f"{guard.COOKIE}={cookie.value}"}
    assert await status(locked, "/", headers=signed_in) == 200
    assert await status(locked, "/sign-in", "POST", data={"token": TOKEN}, headers=signed_in) == 303
    elsewhere = signed_in | {"Origin": "http://127.0.0.1:1"}
    assert await status(locked, START, "POST", json=TASK, headers=elsewhere) == 403


async def test_guesses_are_slowed_but_bare_requests_shut_nobody_out(locked, monkeypatch):
    monkeypatch.setattr(guard, "PER_S", 0.0)
    assert {await status(locked, "/status") for _ in range(20)} == {401}
    guesses = [await status(locked, "/status", headers={"Authorization": "Bearer no"}) for _ in range(6)]
    assert guesses == [401] * 4 + [429] * 2
    assert await status(locked, "/status", headers=BEARER) == 429


def test_buckets_refill_and_stay_bounded():
    now = [0.0]
    buckets = TokenBucket(lambda: now[0])
    assert sum(buckets.spend("a") for _ in range(1000)) == BURST
    assert buckets.spend("b")
    now[0] += 1
    assert sum(buckets.spend("a") for _ in range(1000)) == PER_S
    buckets.charge("a", 3 * PER_S)
    now[0] += 2
    assert not buckets.spend("a")
    assert all(buckets.spend(str(number)) for number in range(2 * MOST_CLIENTS))
    assert len(buckets._left) == MOST_CLIENTS


async def test_a_short_token_is_refused(new_home, tmp_path):
    (tmp_path / "token").write_text("short")
    with pytest.raises(InputError, match="16 characters"):
        await new_home(http={"token_file": "token"})


async def test_other_sites_pages_change_nothing(home):
    for headers in (
        {"Origin": "https://other.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "same-site"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"},
    ):
        assert await status(home, START, "POST", json=TASK, headers=headers) == 403
    assert not home.hub.examiner.exams
    assert await status(home, "/api/live", headers={"Sec-Fetch-Site": "cross-site"}) == 403
    link = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    answer = await home.client.get("/", headers=link)
    assert answer.status == 200 and "frame-ancestors 'none'" in answer.headers["Content-Security-Policy"]
    assert await status(home, START, "POST", json=TASK, headers={"Origin": home.url}) == 200


async def test_a_rebound_name_is_not_answered(home):
    """After DNS rebinding, the other site's page is same-origin with the hub. Only its Host gives it away."""
    for name in ("other.example", "localhost.other.example", "127.0.0.1.other.example", "[bad"):
        host = f"{name}:{home.files.port}"
        headers = {"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
        assert await status(home, "/api/history/evaluations", headers=headers) == 403
        assert await status(home, START, "POST", json=TASK, headers=headers) == 403
    assert await status(home, "/status", headers={"Host": f"localhost:{home.files.port}"}) == 200


async def test_large_bodies_are_refused(locked):
    large = b" " * (server.LARGEST_BODY + 1)
    assert await status(locked, "/sign-in", "POST", data=large) == 413
    assert await status(locked, START, "POST", data=large, headers=BEARER) == 413
    packed = BEARER | {"Content-Encoding": "gzip"}
    assert await status(locked, START, "POST", data=gzip.compress(10 * large), headers=packed) == 413


async def test_idle_connections_make_room_for_new_ones(home, monkeypatch):
    monkeypatch.setattr(server, "MOST_CONNECTIONS", 5)
    idle = []
    for _ in range(8):
        idle.append(await asyncio.open_connection("127.0.0.1", home.files.port))
        assert await status(home, "/healthz", headers={"Connection": "close"}) == 200
    await until(lambda: all(reader.at_eof() or reader.exception() for reader, _ in idle[:3]))
    assert not idle[-1][0].at_eof()
    for _, writer in idle:
        writer.close()


async def test_only_the_pages_own_files_are_served(home):
    assert await status(home, "/page/main.js") == 200
    assert await status(home, "/page/..%2Fguard.py") in (403, 404)
