import base64
import gzip
import hashlib
import logging
from operator import itemgetter

import pytest

from gateway.core.errors import InputError
from gateway.hub.exams import capture, evaluation
from gateway.hub.exams.examiner import NotNowError
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis
from gateway.results.history.database import read_history
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import start_of
from tests.support.exam_fixtures import FINGERS, TWO_HANDS, WRIST
from tests.support.waiting import until

ALL = Scope(["hub"])


async def kept(home):
    return await home.hub.history.call(History.evaluations, ALL)


async def test_an_evaluation_is_published_and_kept_with_what_was_said_of_it(home, subscriber, caplog):
    caplog.set_level(logging.DEBUG)
    broker = subscriber()
    about = {"patient": "P-017", "side": "left", "assisted": True, "notes": "After lunch"}
    (message,) = await home.perform(task="rest_tremor", seconds=8, **about)
    assert message.items() >= (about | {"protocol": None, "complete": True, "score": 2}).items()
    assert message["duration_s"] == pytest.approx(8)
    assert await kept(home) == [message | {"discarded": False, "has_signal": True}]
    assert await until(lambda: broker.json("glove/assessment")) == [message]
    assert home.published("recording") == []
    metrics = await (await home.client.get("/metrics")).text()
    assert "P-017" not in caplog.text + metrics + "".join(m.topic for m in broker.messages)


@pytest.mark.parametrize(
    ("task", "signals", "figure"),
    [
        ("postural_tremor", WRIST, "frequency_hz"),
        ("finger_tapping", FINGERS, "rate_hz"),
        ("range_of_motion", WRIST, "extension_deg"),
    ],
)
async def test_analyze_repeats_the_result_from_the_download(
    new_home, new_glove, tmp_path, task, signals, figure
):
    device = {"tremor": {"lever_arm_m": 0.2}, "range_of_motion": {"targets_deg": {"flexion": 50}}}
    home = await new_home(new_glove(signals), device)
    (live,) = await home.perform(task=task, seconds=20)
    answer = await home.client.get(f"/api/history/evaluations/{live['evaluation']}/raw")
    path = tmp_path / answer.content_disposition.filename
    path.write_bytes(await answer.read())
    await home.stack.aclose()
    messages = Analysis(path, options_from(task=task))
    (again,) = [message for message in messages if message["kind"] == "assessment"]
    same = itemgetter("side", "score", "estimate", "features", "reasons", "duration_s")
    assert same(again) == same(live)
    assert live["features"][figure] is not None


async def test_a_protocol_gives_an_evaluation_for_each_step(new_home, new_glove):
    home = await new_home(new_glove(TWO_HANDS, tremor_cm={"left": 2.0}), {"side": "left"})
    with pytest.raises(InputError, match="say which one is examined"):
        await home.start(protocol="rest-move-rest")
    results = await home.perform(protocol="rest-move-rest", side="left", seconds=5, ready_s=0)
    assert [(m["step"], m["side"], m["score"]) for m in results] == [
        (1, "left", 2),
        (1, "right", 0),
        (2, "left", 2),
        (3, "left", 2),
        (3, "right", 0),
    ]
    assert len({m["evaluation"] for m in results}) == 3
    assert {m["protocol"] for m in await kept(home)} == {"rest-move-rest"}


async def test_practice_and_a_cancelled_task_leave_nothing(new_home):
    home = await new_home(mqtt={"recordings": True})
    (practised,) = await home.perform(task="rest_tremor", seconds=5, practice=True)
    exam = await home.midway(task="rest_tremor")
    exam.cancel()
    assert (practised["score"], await home.finish(exam), exam.outcome) == (2, [], "cancelled")
    assert home.published() == home.published("recording") == await kept(home) == []
    assert await home.hub.history.call(History.signal, "hub", practised["evaluation"]) is None


async def test_stop_scores_what_there_is_and_next_goes_on(home):
    exam = await home.midway(protocol="rest-move-rest", ready_s=0)
    with pytest.raises(NotNowError, match="middle of an exam"):
        await home.start(task="rigidity")
    exam.next()
    await until(lambda: exam.number == 2 and exam.phase == "recording" and exam.view()["left_s"] < 295)
    exam.stop()
    results = await home.finish(exam)
    assert [(m["score"], m["complete"], "stopped_early" in m["flags"]) for m in results] == [
        (2, True, True)
    ] * 2
    assert exam.outcome == "stopped"


async def test_stopping_before_any_sample_leaves_nothing(home):
    home.hub.examiner.on_phase.append(lambda exam: exam.phase == "recording" and exam.stop())
    exam = await home.start(task="rest_tremor")
    assert await home.finish(exam) == home.published() == []


@pytest.mark.parametrize("fault", ["unplugged", "silent", "reloaded", "removed", "stopped"])
async def test_a_task_that_is_cut_off_is_incomplete(home, subscriber, monkeypatch, fault):
    broker = subscriber()
    exam = await home.midway(protocol="rest-move-rest", ready_s=0, patient="P-1")
    if fault == "unplugged":
        home.glove.unplug()
    elif fault == "silent":
        monkeypatch.setattr(capture, "SILENCE_S", 0.3)
        home.glove.fall_silent()
    elif fault in ("reloaded", "removed"):
        home.files.configure([home.glove.table | {"side": "left"}] if fault == "reloaded" else [])
        await home.hub.reload(home.files.config)
    if fault != "stopped":
        await home.finish(exam)
    await home.stack.aclose()
    (message,) = await until(lambda: broker.json("glove/assessment"))
    assert itemgetter("complete", "score", "estimate", "item")(message) == (False, None, None, "3.17")
    assert "incomplete" in message["flags"]
    assert (exam.outcome, exam.number) == ("interrupted", 1)
    with read_history(home.hub.config.gateway.state_dir) as history:
        assert history.evaluations(ALL) == [message | {"discarded": False, "has_signal": True}]


async def test_a_glove_that_goes_before_the_task_leaves_no_evaluation(home):
    exam = await home.start(task="rest_tremor", ready_s=600)
    home.glove.unplug()
    assert (await home.finish(exam), exam.problem) == ([], "The glove dropped out.")
    with pytest.raises(NotNowError, match="glove is offline"):
        await home.start(task="rest_tremor")


async def test_the_signal_is_kept_when_scoring_fails(home, monkeypatch):
    monkeypatch.setattr(evaluation, "score", lambda *_: 1 / 0)
    (message,) = await home.perform(task="rest_tremor", seconds=2)
    assert message["score"] is None and "scoring_failed" in message["flags"]
    assert (await kept(home))[0]["has_signal"]


async def test_a_history_that_cannot_be_written_is_owned_up_to(home, monkeypatch):
    monkeypatch.setattr(History, "add_signal", lambda *_: 1 / 0)
    exam = await home.start(task="rest_tremor", seconds=1)
    assert await home.finish(exam) == home.published() != []
    assert "history cannot be written" in exam.problem


async def test_the_recording_follows_in_parts_where_the_hub_opts_in(new_home, subscriber, monkeypatch):
    monkeypatch.setattr(evaluation, "PART_BYTES", 4000)
    broker, home = subscriber(), await new_home(mqtt={"recordings": True})
    (message,) = await home.perform(task="rest_tremor", seconds=5)
    await until(lambda: len(broker.json("recording")) == len(home.published("recording")))
    parts = broker.json("glove/hub/glove/recording")
    whole = b"".join(base64.b64decode(part["data"]) for part in parts)
    assert [part["part"] for part in parts] == list(range(1, parts[0]["parts"] + 1)) != [1]
    assert {(p["evaluation"], p["sha256"]) for p in parts} == {
        (message["evaluation"], hashlib.sha256(whole).hexdigest())
    }
    assert whole == await home.hub.history.call(History.signal, "hub", message["evaluation"])
    assert b"hand.acc_x" in gzip.decompress(whole)


async def test_a_task_beyond_the_sensors_is_refused(home):
    with pytest.raises(InputError, match="needs a sensor on the index finger"):
        await home.start(task="finger_tapping")


async def test_a_rhythmic_task_withdraws_tremor_on_its_own_limb_and_only_while_it_lasts(new_home, new_glove):
    home = await new_home(new_glove(TWO_HANDS))
    home.hub.examiner.on_phase.clear()  # the hands go on shaking: a rhythm that looks just like tremor
    (result,) = await home.perform(task="pronation_supination", side="left", seconds=8)
    start = start_of(result)

    def windows(side):
        return [one for one in home.messages if one["kind"] == "tremor" and one["side"] == side]

    await until(lambda: windows("left") and start_of(windows("left")[-1]) > start + 9)
    *_, after = windows("left")
    during = [one for one in windows("left") if start - 3 < start_of(one) < start + 7]
    assert {(one["present"], "voluntary_rhythm" in one["flags"]) for one in during} == {(None, True)}
    assert after["present"] and all(one["present"] for one in windows("right"))
