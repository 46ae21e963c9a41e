"""A hub that changes hands, as the real daemon."""

import json

from tests.support.daemon_fixtures import cli
from tests.support.recordings import shaking
from tests.support.waiting import wait_until


def test_results_and_raw_recordings_follow_the_wearer_through_a_reload(daemon, subscriber, pty, tmp_path):
    heard = subscriber()
    card = tmp_path / "card"
    card.mkdir()
    (card / "old.csv").write_text(shaking(6))
    devices = [
        {"id": "glove", "record": True, "link": {"serial": pty.path}},
        {"id": "card", "patient": "P-spouse", "link": {"inbox": card, "poll_s": 0.05}},
    ]
    daemon.configure(devices, gateway={"patient": "P-first"}).start()
    pty.write(shaking(10, rate=50).encode())
    wait_until(lambda: daemon.status()["devices"][0]["samples"] == 500 and heard.json("card/tremor"))

    daemon.configure(devices, gateway={"patient": "P-second"}).reload()
    wait_until(lambda: "reloaded" in daemon.log)
    # What is sent before the port is open again is not heard.
    seconds = iter(range(10, 10_000))
    wait_until(
        lambda: (
            pty.write(shaking(1, rate=50, start=next(seconds), header=False).encode())
            or len(heard.json("glove/tremor")) >= 3
        )
    )
    for kind in ("tremor", "features"):
        wearers = [message["patient"] for message in heard.json(f"glove/{kind}")]
        assert wearers[:3] == ["P-first", "P-first", "P-second"]
    assert [message["patient"] for message in heard.json("card/tremor")] == ["P-spouse"]
    assert json.loads(daemon.get("/api/history")[1])["patients"] == ["P-first", "P-second", "P-spouse"]
    days = json.loads(daemon.get("/api/history/summaries?period=day&patient=P-first&" + _around(heard))[1])
    assert sum(day["recorded_s"] for day in days) == 8
    public = [daemon.log, daemon.get("/metrics")[1], *(message.topic for message in heard.messages)]
    assert not [text for text in public if "P-" in text]
    assert daemon.stop() == 0

    def export(name, *flags, **options):
        return cli("export", tmp_path / name, "--config", daemon.config, *flags, **options)

    assert "other wearers is left out" in export("present.csv").stderr
    assert "500 samples" in export("first.csv", "--patient", "P-first").stdout
    daemon.configure(devices)
    assert "nothing was recorded of this wearer" in export("nobody.csv", status=2).stderr
    assert not (tmp_path / "nobody.csv").exists()


async def test_an_exam_is_the_wearers_unless_it_names_a_patient(new_home):
    home = await new_home(gateway={"patient": "P-017"}, mqtt={"recordings": True})
    await home.perform(task="rest_tremor", seconds=5)
    await home.perform(task="rest_tremor", seconds=5, patient="P-guest")
    for kind in ("assessment", "recording"):
        assert [message["patient"] for message in home.published(kind)] == ["P-017", "P-guest"]


def _around(heard):
    year = int(heard.json("glove/tremor")[0]["start"][:4])
    return f"from={year - 1}-12-30&to={year + 1}-01-02"
