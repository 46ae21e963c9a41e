import asyncio
import logging
from urllib.parse import urlsplit

import pytest

from gateway.core import guard
from gateway.core.http import HttpSettings
from gateway.core.pairing import CODE_LIFE_S, MOST_CODES, REPEAT_S, PairingCodes
from gateway.hub.web.pairing import _origin_for_phones
from tests.support.daemon_fixtures import cli

TOKEN = "0123456789abcdef-token"
ADDRESS = "http://hub.example:9470"


@pytest.fixture
async def locked(new_home, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    return await new_home(http={"token_file": "token"})


async def test_the_terminals_code_signs_a_phone_in_and_shows_no_token(locked, caplog):
    caplog.set_level(logging.DEBUG)
    done = await asyncio.to_thread(cli, "pair", "--config", locked.files.config, "--address", ADDRESS)
    assert "▄" in done.stdout
    (url,) = [urlsplit(word) for word in done.stdout.split() if word.startswith(ADDRESS)]
    path = f"{url.path}?{url.query}"
    for _ in range(2):  # A preview of the link does not use it up.
        assert "pair this phone" in await (await locked.client.get(path)).text()
    paired = await locked.client.post(path, allow_redirects=False)
    cookie = {"Cookie": f"{guard.COOKIE}={paired.cookies[guard.COOKIE].value}"}
    assert (await locked.client.get("/status", headers=cookie)).status == 200
    spent = await locked.client.get(path)
    assert spent.status == 401
    assert "no longer works" in await spent.text()
    assert not (await locked.client.post("/pair?code=guess")).cookies
    assert TOKEN not in done.stdout + caplog.text
    assert url.query not in caplog.text


async def test_a_hub_that_no_phone_can_reach_says_what_to_set(locked):
    bearer = {"Authorization": f"Bearer {TOKEN}"}
    answer = await locked.client.post("/api/pairing", params={"address": locked.url}, headers=bearer)
    assert answer.status == 409
    assert "0.0.0.0:9470" in await answer.text()
    for address in ("hub", "javascript:x", "http://[", "http://hub/path"):
        answer = await locked.client.post("/api/pairing", params={"address": address}, headers=bearer)
        assert answer.status == 400


def test_a_hub_that_listens_everywhere_gives_an_address_that_a_phone_can_use():
    settings = HttpSettings(listen="0.0.0.0:9470", token_credential="token")
    origin = urlsplit(_origin_for_phones("http://localhost:9470", settings))
    assert origin.hostname not in ("0.0.0.0", "127.0.0.1", "localhost")
    assert origin.port == 9470


def test_a_code_works_for_one_phone_and_not_for_long():
    now = [0.0]
    codes = PairingCodes(lambda: now[0])
    used, unused = codes.issue(), codes.issue()
    assert codes.redeem(used, "phone")
    assert codes.redeem(used, "phone"), "a double tap"
    assert not codes.redeem(used, "another")
    now[0] = REPEAT_S
    assert not codes.redeem(used, "phone")
    assert codes.is_valid(unused)
    now[0] = CODE_LIFE_S
    assert not codes.redeem(unused, "phone")
    many = [codes.issue() for _ in range(3 * MOST_CODES)]
    assert sum(map(codes.is_valid, many)) == MOST_CODES
