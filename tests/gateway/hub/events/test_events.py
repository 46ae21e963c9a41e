"""Every way to log an event, on the real daemon."""

import json
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest

from gateway.cli.board import Board
from gateway.core.clock import rfc3339
from gateway.core.messages import start_of
from tests.support.daemon_fixtures import cli
from tests.support.schemas import check
from tests.support.waiting import wait_until


def post(daemon, path, body):
    return daemon.get(path, json.dumps(body).encode(), **{"Content-Type": "application/json"})


def logged(daemon, **body):
    status, text = post(daemon, "/api/events", body)
    assert status == 200, text
    return json.loads(text)


def listed(daemon, query=""):
    return json.loads(daemon.get(f"/api/events{query}")[1])


def test_a_dose_outlives_an_outage_and_a_crash_and_is_logged_once(daemon, mosquitto, subscriber):
    heard = subscriber("glove/+/event")
    mosquitto.stop()
    daemon.configure(gateway={"patient": "P-017"}).start()
    dose = logged(daemon, event="dose", text=" 100 mg ", minutes_ago=30, key="tap")
    assert (dose["patient"], dose["text"], dose["device"]) == ("P-017", "100 mg", None)
    assert start_of(dose) == pytest.approx(datetime.fromisoformat(dose["logged"]).timestamp() - 1800)
    mistake = logged(daemon, event="off")
    daemon.stop(signal.SIGKILL)

    daemon.start()
    assert logged(daemon, event="dose", key="tap") == dose
    assert listed(daemon) == {"events": [dose, mistake], "next_dose": None}
    answers = [post(daemon, f"/api/events/{mistake['id']}/undo", {}) for _ in range(2)]
    assert answers[0] == answers[1]
    undo = json.loads(answers[0][1])
    assert (undo["undoes"], undo["start"], undo["patient"]) == (mistake["id"], mistake["start"], "P-017")
    assert listed(daemon)["events"] == [dose]
    assert post(daemon, f"/api/events/{undo['id']}/undo", {})[0] == 400
    assert post(daemon, "/api/events/nothing/undo", {})[0] == 404

    mosquitto.start()
    wait_until(lambda: len(heard.messages) >= 3)
    assert [message["id"] for message in heard.json()] == [dose["id"], mistake["id"], undo["id"]]
    assert "P-017" not in daemon.log + daemon.get("/metrics")[1]


def test_bad_requests_ranges_and_a_new_wearer(daemon):
    due = datetime.now(UTC).replace(second=0, microsecond=0) + timedelta(minutes=30)
    daemon.configure(gateway={"patient": "first", "dose_times": [f"{due:%H:%M}"]}).start(TZ="UTC")
    for body, cause in [
        ([], "an object"),
        ({"event": "pill"}, "'dose'"),
        ({"event": "note", "text": " "}, "needs a text"),
        ({"event": "note", "text": "a\0"}, "control characters"),
        ({"event": "note", "text": "\ud800"}, "text"),
        ({"event": "dose", "minutes_ago": -1}, "minutes_ago"),
        ({"event": "dose", "minutes_ago": 1e308}, "366 days"),
        ({"event": "dose", "start": "2026-03-01T08:00"}, "start: should be"),
        ({"event": "dose", "start": rfc3339(time.time() + 3600)}, "still to come"),
        ({"event": "dose", "start": rfc3339(time.time()), "minutes_ago": 1}, "not both"),
        ({"event": "dose", "patient": "First"}, "letter case"),
    ]:
        status, text = post(daemon, "/api/events", body)
        assert (status, cause in text) == (400, True), text
    assert listed(daemon) == {"events": [], "next_dose": rfc3339(due.timestamp())}

    old = logged(daemon, event="note", text="<b>fell</b>", minutes_ago=3 * 24 * 60)
    dose = logged(daemon, event="dose")
    assert listed(daemon)["next_dose"] == rfc3339(due.timestamp() + 86400)
    day = old["start"][:10]
    assert listed(daemon, f"?from={day}&to={day}")["events"] == [old]
    assert listed(daemon, f"?from={start_of(old) + 1}")["events"] == [dose]
    assert listed(daemon, f"?to={dose['start']}")["events"] == [old]
    assert daemon.get("/api/events?from=soon")[0] == 400

    daemon.configure(gateway={"patient": "FIRST"}).reload()
    wait_until(lambda: listed(daemon) == {"events": [], "next_dose": None})
    problems = " ".join(daemon.status()["problems"])
    assert "letter case" in problems and "restart" not in problems
    assert "letter case" in daemon.log and "first" not in daemon.log.lower()
    assert listed(daemon, "?patient=first")["events"] == [old, dose]
    daemon.configure(gateway={"patient": "first"}).reload()
    wait_until(lambda: "letter case" not in " ".join(daemon.status()["problems"]))


def test_the_command_logs_dates_back_lists_and_undoes(daemon):
    def event(*arguments, **options):
        return cli("event", *arguments, "--config", daemon.config, **options)

    daemon.configure().start()
    earlier = datetime.now() - timedelta(hours=20)
    assert f"dose at {earlier:%Y-%m-%d %H:%M}" in event("dose", "--at", f"{earlier:%H:%M}").stdout
    assert json.loads(event("note", "slept", "badly", "--json").stdout)["text"] == "slept badly"
    assert event("--undo", "last").stdout.startswith("Taken back: note")
    assert [line.split()[0] for line in event().stdout.splitlines()] == ["dose"]
    assert "did you mean 'dose'" in event("dos", status=2).stderr


def test_home_assistant_has_buttons_and_a_double_press_is_one(daemon, subscriber):
    heard = subscriber("#")
    heard.client.publish("homeassistant/glove/hub/press", "dyskinesia", qos=1, retain=True).wait_for_publish()
    daemon.configure(mqtt={"home_assistant": True}).start()
    buttons = wait_until(lambda: heard.json("/_events/config"))[0]["components"]
    assert {button["platform"] for button in buttons.values()} == {"button"}
    for name in ("dose", "dose", "off"):
        heard.client.publish(buttons[name]["command_topic"], buttons[name]["payload_press"], qos=1)
    wait_until(lambda: len(heard.json("hub/event")) >= 2)
    assert [message["event"] for message in heard.json("hub/event")] == ["dose", "off"]

    daemon.stop()
    daemon.configure().start()
    wait_until(lambda: heard.payloads("/_events/config")[-1] == b"")


def test_a_request_over_mqtt_logs_and_undoes(daemon, subscriber):
    heard = subscriber()

    def answer(operation, transaction, **fields):
        request = {"transaction": transaction, "sent": rfc3339(time.time()), **fields}
        check(request, "event-request")
        before = len(heard.json(f"response/{operation}"))
        heard.client.publish(f"glove/hub/event/request/{operation}", json.dumps(request), qos=1)
        return wait_until(lambda: heard.json(f"response/{operation}")[before:])[0]

    daemon.configure(gateway={"patient": "P-017"}, mqtt={"commands": True}).start()
    # The hub subscribes a moment after it connects.
    hello = "glove/hub/event/request/hello"
    wait_until(lambda: heard.client.publish(hello, "{}") and heard.payloads("response/hello"))
    first = answer("log", 1, event="dose", minutes_ago=5)
    assert first["event"]["patient"] == "P-017"
    assert answer("log", 1, event="dose", minutes_ago=5) == first | {"repeated": True}
    assert "needs a text" in answer("log", 2, event="note")["error"]
    assert "id of the event" in answer("undo", 3)["error"]
    assert answer("undo", 4, id=first["event"]["id"])["event"]["undoes"] == first["event"]["id"]
    assert listed(daemon)["events"] == []

    wait_until(lambda: len(heard.json("hub/event")) == 2)
    board = Board()
    lines = [board.take("glove/hub/event", payload) for payload in heard.payloads("hub/event")]
    said = f"hub: dose at {first['event']['start']}"
    assert lines == [said, f"{said} was taken back"]
