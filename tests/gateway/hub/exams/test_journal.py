"""A crash in mid-task. A copy of the journal, put back after a clean stop, stands for the crash."""

import gzip
from pathlib import Path

import pytest

from gateway.hub.exams import journal
from gateway.hub.exams.journal import TaskJournal, journals, read_journal
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from tests.support.waiting import until

ALL = Scope(["hub"])


async def test_a_crash_in_mid_task_leaves_one_incomplete_evaluation_with_its_signal(
    new_home, subscriber, tmp_path, monkeypatch
):
    monkeypatch.setattr(journal, "WRITE_EVERY_S", 0.0)
    home = await new_home()
    exam = await home.midway(task="rest_tremor", patient="P-1", notes="After lunch")
    (path,) = await until(lambda: journals(tmp_path / "state"))
    await until(lambda: path.stat().st_size and read_journal(path).messages[0]["duration_s"] > 4)
    left_by_the_crash = path.read_bytes() + b"\xc1GSP torn"
    exam.cancel()
    await home.finish(exam)
    assert not path.exists()

    broker = subscriber()
    for _ in range(2):  # The first recovery is cut short in its turn.
        await home.stack.aclose()
        path.write_bytes(left_by_the_crash)
        home = await new_home()
    (stored,) = await home.hub.history.call(History.evaluations, ALL)
    assert (stored["complete"], stored["score"], stored["estimate"]) == (False, None, None)
    assert (stored["patient"], stored["notes"], stored["task"]) == ("P-1", "After lunch", "rest_tremor")
    assert "incomplete" in stored["flags"]
    recording = await home.hub.history.call(History.signal, "hub", stored["evaluation"])
    rows = [line for line in gzip.decompress(recording).splitlines() if line[:1].isdigit()]
    assert len(rows) == pytest.approx(50 * stored["duration_s"])
    assert stored["duration_s"] > 4
    published = await until(lambda: broker.json("glove/assessment"))
    assert {message["id"] for message in published} == {stored["id"]}
    assert not path.exists()


async def test_a_crash_after_scoring_only_repeats_the_result(new_home, subscriber, monkeypatch):
    monkeypatch.setattr(TaskJournal, "delete", lambda self: None)
    broker = subscriber()
    home = await new_home()
    (message,) = await home.perform(task="rest_tremor", seconds=8)
    await until(lambda: broker.payloads("glove/assessment"))
    await home.stack.aclose()
    home = await new_home()
    (stored,) = await home.hub.history.call(History.evaluations, ALL)
    assert (stored["id"], stored["complete"]) == (message["id"], True)
    await until(lambda: len(broker.payloads("glove/assessment")) > 1)
    assert len(set(broker.payloads("glove/assessment"))) == 1


async def test_a_finished_task_and_a_practice_leave_no_journal(home, tmp_path):
    await home.perform(task="rest_tremor", seconds=5)
    await home.midway(task="rest_tremor", practice=True)
    assert journals(tmp_path / "state") == []


async def test_a_zeroed_journal_is_reported_and_does_not_stop_the_start(new_home, tmp_path, caplog):
    (tmp_path / "state/exams").mkdir(parents=True)
    (tmp_path / "state/exams/a.seg").write_bytes(bytes(1000))
    await new_home()
    assert "cannot be kept: it is damaged" in caplog.text


def test_a_journal_of_version_1_opens():
    evaluation = read_journal(Path(__file__).with_name("journal-v1.seg"))
    assert [message["complete"] for message in evaluation.messages] == [False]
    assert b"hand.acc_x" in gzip.decompress(evaluation.recording)
