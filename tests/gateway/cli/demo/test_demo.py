import re
from contextlib import AsyncExitStack

from gateway.cli.demo.gloves import GLOVES
from gateway.cli.demo.home import simulated_home
from tests.support.daemon_fixtures import cli
from tests.support.waiting import until


def test_the_demo_says_what_it_is_and_stops_by_itself():
    done = cli("demo", "--seconds", 5, "--port", 0, timeout=120)
    assert "simulated" in done.stdout and "diagnoses nothing" in done.stdout
    assert re.search(r"Page: http://127\.0\.0\.1:\d+/", done.stdout)
    assert done.stderr == ""


async def test_several_homes_share_a_broker_and_send_it_their_past(tmp_path, mosquitto, subscriber):
    broker = subscriber()
    async with AsyncExitStack() as stack:
        for seed, name in enumerate(("home-a", "home-b")):
            (tmp_path / name).mkdir()
            about = {"gateway": name, "broker": mosquitto.url, "patient": f"P-{seed}", "seed": seed}
            await stack.enter_async_context(simulated_home(tmp_path / name, 0, gloves=GLOVES[:1], **about))
        # Each step has a deadline of its own, so a busy machine has only to make progress.
        for name in ("home-a", "home-b"):
            for kind, count in [("summary", 1), *(("recording", count) for count in range(1, 9))]:
                await until(lambda t=f"{name}/left/{kind}", n=count: len(broker.payloads(t)) >= n)
    assert {(m["gateway"], m["patient"]) for m in broker.json("assessment")} == {
        ("home-a", "P-0"),
        ("home-b", "P-1"),
    }
    assert sum(message["period"] == "day" for message in broker.json("home-a/left/summary")) >= 12
    for kind in ("tremor", "summary", "assessment", "recording", "event"):
        assert all("simulated" in message["flags"] for message in broker.json(kind))
    assert {"dose", "on", "off"} <= {message["event"] for message in broker.json("event")}
    reading = broker.json("home-a/left/tremor")[0]
    assert (round(reading["amplitude_cm"], 1), round(reading["frequency_hz"])) == (0.6, 6)
