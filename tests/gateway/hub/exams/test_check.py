import asyncio

import pytest

from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from tests.support.daemon_fixtures import Daemon, cli
from tests.support.exam_fixtures import TWO_HANDS
from tests.support.waiting import until

ALL = Scope(["hub"])
WEARER = {"patient": "P-017", "check_protocol": "mine"}


@pytest.fixture
def protocol(tmp_path):
    def write(ready_s):
        (tmp_path / "protocols").mkdir()
        step = f'[[step]]\ntask = "postural_tremor"\nseconds = 5\nready_s = {ready_s}\n'
        (tmp_path / "protocols/mine.toml").write_text(f'title = "Mine"\n{step}')

    return write


async def post(home, path, **body):
    answer = await home.client.post(path, json=body)
    assert answer.status == 200, await answer.text()
    return await answer.json()


async def finished(home, check):
    while not check["done"]:
        await asyncio.sleep(0.1)
        check = await post(home, f"/api/checks/{check['id']}/begin")
    return check


async def test_a_check_measures_each_hand_once_and_can_be_discarded(new_home, new_glove, protocol):
    protocol(ready_s=600)
    home = await new_home(new_glove(TWO_HANDS), gateway=WEARER)
    check, again = await asyncio.gather(post(home, "/api/checks"), post(home, "/api/checks"))
    assert again["id"] == check["id"]
    assert (await home.client.post(f"/api/checks/{check['id']}/discard")).status == 409
    check = await finished(home, check)
    assert [hand["outcome"] for hand in check["hands"]] == ["measured", "measured"]
    assert [(m["side"], m["patient"]) for m in home.published()] == [("right", "P-017"), ("left", "P-017")]

    for _ in range(2):
        assert (await post(home, f"/api/checks/{check['id']}/discard"))["discarded"]
    undone = [message["undoes"] for message in home.messages if message["kind"] == "event"]
    assert undone == [message["evaluation"] for message in home.published()]
    assert await home.hub.history.call(History.evaluations, ALL) == []
    assert await home.hub.history.call(History.events, ALL) == []
    assert await home.hub.history.call(History.restore, "hub", undone[0])
    assert len(await home.hub.history.call(History.evaluations, ALL)) == 1


async def test_a_glove_that_is_away_is_left_out_and_another_wearers_is_not_used(home, protocol, tmp_path):
    protocol(ready_s=0)
    away = {"id": "away", "side": "left", "link": {"serial": str(tmp_path / "absent")}}
    other = {"id": "other", "patient": "P-018", "link": {"serial": str(tmp_path / "absent-too")}}
    home.files.configure([away, other, home.glove.table], gateway=WEARER)
    await home.hub.reload(home.files.config)
    await until(lambda: home.hub.devices["glove"].stream.seconds > 1)
    check = await finished(home, await post(home, "/api/checks"))
    outcomes = {hand["device"]: hand["outcome"] for hand in check["hands"]}
    assert outcomes == {"glove": "measured", "away": "left_out"}
    refusal = await home.client.post("/api/checks", json={"patient": "P-018"})
    assert refusal.status == 409
    assert "No glove is connected" in await refusal.text()


async def test_a_glove_that_has_only_just_begun_asks_for_another_try(home, make_pty):
    port = make_pty()
    starting = {"id": "starting", "patient": "P-018", "link": {"serial": str(port.path)}}
    home.files.configure([starting, home.glove.table], gateway=WEARER)
    await home.hub.reload(home.files.config)
    await until(lambda: port.is_set_to(115200))
    port.offer(b"time [s],hand.acc_x [g],hand.acc_y [g],hand.acc_z [g]\n0.00,0,0,1\n0.01,0,0,1\n")
    await until(lambda: home.hub.devices["starting"].state == "online")
    refusal = await home.client.post("/api/checks", json={"patient": "P-018"})
    assert refusal.status == 409
    assert "Wait a few seconds" in await refusal.text()


async def test_stopping_a_check_leaves_out_the_other_hand(new_home, new_glove, protocol):
    protocol(ready_s=600)
    home = await new_home(new_glove(TWO_HANDS), gateway=WEARER)
    check = await post(home, "/api/checks")
    check = await finished(home, await post(home, f"/api/checks/{check['id']}/cancel"))
    assert check["cancelled"]
    assert check["hands"][1]["exam"] is None
    assert home.published() == []


async def test_begin_never_ends_a_task(home):
    exam = await home.midway(task="rest_tremor")
    view = await post(home, "/api/devices/glove/exam/begin")
    await until(lambda: exam.view()["left_s"] < view["left_s"] - 5)
    assert exam.phase == "recording"
    assert view["steps"][0]["cue"] == "Rest"


async def test_an_id_that_differs_only_in_case_is_pointed_out(new_home):
    home = await new_home(gateway={"patient": "P-017"})
    exam = await home.start(task="rest_tremor", patient="p-017", ready_s=600)
    assert "letter case" in exam.view()["warning"]


def test_check_refuses_a_protocol_that_does_not_exist(tmp_path):
    files = Daemon(tmp_path, "mqtt://127.0.0.1:1").configure(gateway={"check_protocol": "wrist-rang"})
    error = cli("check", "--config", files.config, status=2).stderr
    assert "gateway.check_protocol" in error
    assert "wrist-range" in error
