import asyncio
import json
import socket
from datetime import date

import pytest

from gateway.hub.web import live
from gateway.results.questions.simulated import Scenario, SimulatedDays
from tests.support.exam_fixtures import FINGERS, TWO_HANDS
from tests.support.waiting import until


async def events(answer):
    """Yield a live feed's (name, data). JavaScript's parser knows no NaN."""
    text = b""
    async for chunk in answer.content.iter_any():
        *whole, text = (text + chunk).split(b"\n\n")
        for event in whole:
            name, data = (line.partition(b": ")[2] for line in event.split(b"\n"))
            yield name.decode(), json.loads(data, parse_constant=pytest.fail)


async def first(home, query, wanted):
    async with home.client.get(f"/api/live?{query}") as answer:
        async for name, data in events(answer):
            if wanted(name, data):
                return data
    raise AssertionError("the feed ended")


async def test_refusals_say_why(home):
    for path, body, status, said in [
        ("other/exam/start", b'{"task": "rigidity"}', 404, "no such device"),
        ("glove/exam/start", b"\xff", 400, "should be JSON"),
        ("glove/exam/start", b"[" * 50_000, 400, "should be JSON"),
        ("glove/exam/start", b'{"\\ud800": 1}', 400, ""),
        ("glove/exam/start", b'{"protocol": "../config"}', 400, "is not known"),
        ("glove/exam/stop", b"", 409, "no exam is running"),
        ("glove/exam/pause", b"", 404, "no such operation"),
    ]:
        answer = await home.client.post(f"/api/devices/{path}", data=body)
        assert answer.status == status and said in await answer.text()
    for query, status in [
        ("summaries?period=week&since=0&until=1", 400),
        ("summaries?period=hour&since=0&until=1e9", 400),
        ("evaluations?since=nan", 400),
        ("evaluations?patient=%00'&limit=-1&until=1e300", 200),
        ("evaluations/absent", 404),
        ("evaluations/absent/raw", 404),
    ]:
        assert (await home.client.get(f"/api/history/{query}")).status == status, query


async def test_choices_follow_the_sensors_and_the_users_folder(home, tmp_path):
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols/mine.toml").write_text('title = "Mine"\n[[step]]\ntask = "rigidity"\n')
    (tmp_path / "protocols/taps.toml").write_text('title = "Taps"\n[[step]]\ntask = "finger_tapping"\n')
    (tmp_path / "protocols/bad.toml").write_text("title =")
    choices = await (await home.client.get("/api/devices/glove/choices")).json()
    protocols = {protocol["name"]: protocol for protocol in choices["protocols"]}
    assert "finger_tapping" not in [task["name"] for task in choices["tasks"]]
    assert "mine" in protocols and "taps" not in protocols
    assert protocols["mds-updrs-hand"]["left_out"] == ["Finger tapping", "Hand movements"]
    assert "bad.toml: not valid TOML" in choices["problems"][0]


async def test_an_evaluation_comes_with_that_patients_two_before_it(home):
    done = [(await home.perform(task="rest_tremor", seconds=1, patient=p))[0]["evaluation"] for p in "AAABA"]
    (limb,) = await (await home.client.get(f"/api/history/evaluations/{done[-1]}")).json()
    assert [message["evaluation"] for message in limb["earlier"]] == [done[2], done[1]]
    assert (await (await home.client.get("/api/history")).json())["patients"] == ["A", "B"]


@pytest.mark.parametrize(
    ("signals", "sides", "curls"),
    [(FINGERS, ["right"], {"thumb", "index"}), (TWO_HANDS, ["left", "right"], set())],
)
async def test_a_watched_glove_is_tapped_only_while_watched(new_home, new_glove, signals, sides, curls):
    home = await new_home(new_glove(signals))
    taps = home.hub.devices["glove"].stream.arrival_taps
    before = list(taps)
    frame = await first(
        home, "watch=glove,absent", lambda name, d: name == "signal" and d["limbs"][0].get("spectrum")
    )
    assert [limb["side"] for limb in frame["limbs"]] == sides
    for limb in frame["limbs"]:
        assert max(limb["spectrum"], key=lambda row: row[1])[0] == pytest.approx(5, abs=0.3)
        assert len(limb["trace"]) == len(limb["q"]) == len(frame["times"])
        assert limb["curl_rad"].keys() == curls
    await until(lambda: taps == before)


async def test_the_dial_follows_the_wrist(new_home, new_glove):
    home = await new_home(new_glove(speed=4))
    exam = await home.start(task="range_of_motion", seconds=300)
    view = await first(
        home,
        "",
        lambda name, d: name == "exam" and d["dial"] and d["dial"]["reached_deg"].get("flexion", 0) > 30,
    )
    assert view["dial"]["targets_deg"]["flexion"] == 80
    exam.cancel()


async def test_a_stuck_browser_holds_nothing_up_and_is_dropped(new_home, new_glove, monkeypatch):
    monkeypatch.setattr(live, "STUCK_S", 2.0)
    home = await new_home(new_glove(FINGERS, speed=20))
    stream = home.hub.devices["glove"].stream
    taps = len(stream.arrival_taps)
    with socket.socket() as stuck:
        stuck.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stuck.connect(("127.0.0.1", home.files.port))
        stuck.sendall(b"GET /api/live?watch=glove HTTP/1.1\r\nHost: localhost\r\n\r\n")
        await until(lambda: len(stream.arrival_taps) > taps)
        assert await first(home, "watch=glove", lambda name, data: name == "signal")
        await until(lambda: len(stream.arrival_taps) == taps)
    starts = [message["start"] for message in home.messages if message["kind"] == "tremor"]
    assert len(starts) >= stream.samples // 200 - 2 > 5
    assert stream.timeline.gaps.count == 0


async def test_the_number_of_feeds_is_limited_and_none_delays_a_stop(home, monkeypatch):
    monkeypatch.setattr(live, "MOST_BROWSERS", 2)
    answers = [await home.client.get("/api/live") for _ in range(3)]
    assert [answer.status for answer in answers] == [200, 200, 503]
    await home.stack.aclose()
    assert b"event: state" in await asyncio.wait_for(answers[0].read(), 60)


async def test_the_report_takes_an_incomplete_evaluation(home):
    exam = await home.midway(task="range_of_motion")
    home.glove.unplug()
    await home.finish(exam)
    answer = await home.client.get("/report")
    assert answer.status == 200 and "incomplete" in (await answer.text()).lower()
    assert "default-src 'none'" in answer.headers["Content-Security-Policy"]


async def test_the_report_compares_either_side_of_a_chosen_date(home):
    def store(history):
        days = SimulatedDays(Scenario(days=14), 3, gateway="hub", patient="p1", last_day=date(2026, 3, 14))
        history.add(days.messages(windows_days=0))
        history.connection.commit()

    async def report(query):
        answer = await home.client.get(f"/report?from=2026-03-01&to=2026-03-14{query}")
        return answer.status, await answer.text()

    await home.hub.history.call(store)
    status, text = await report("&split=2026-03-06")
    assert status == 200 and "against 1 Mar to 5 Mar" in text
    status, text = await report("&split=March")
    assert status == 400 and "split: should be" in text
    for beyond_the_calendar in ("1e300", "-1e300", "0001-01-01", "9999-12-31"):
        status, _ = await report(f"&split={beyond_the_calendar}")
        assert status in (200, 400), beyond_the_calendar
