import os
import shutil
import signal
from datetime import datetime
from pathlib import Path

import pytest

from gateway.hub.inbox.ledger import Entry, Ledger, recognise
from gateway.results.history.database import read_history
from gateway.results.history.scope import Scope
from tests.support.recordings import shaking
from tests.support.waiting import wait_until

WRITTEN = 1_750_000_000


@pytest.fixture
def card(tmp_path, daemon):
    (folder := tmp_path / "card").mkdir()
    daemon.configure([{"id": "card", "link": {"inbox": folder, "poll_s": 0.05}}])
    return folder


def put(path, text, written=WRITTEN):
    draft = path.parent.parent / "draft"
    draft.write_text(text)
    os.utime(draft, (written, written))
    draft.rename(path)


def starts(messages):
    return [datetime.fromisoformat(message["start"]).timestamp() for message in messages]


def settled(daemon, heard, count):
    """Wait for this many windows, and for the import to end with all its messages delivered."""
    wait_until(lambda: len({message["id"] for message in heard.json("tremor")}) >= count)
    wait_until(
        lambda: (now := daemon.status())["devices"][0]["state"] == "idle" and not now["spool"]["backlog"]
    )
    return heard.json("tremor")


def test_a_recording_is_imported_once_though_it_grows_is_copied_and_the_hub_restarts(
    daemon, subscriber, card
):
    heard, text = subscriber(), shaking(seconds=40)
    put(card / "DATA.CSV", text[: len(text) // 2 + 40], WRITTEN - 20)
    before = (card / "DATA.CSV").stat()
    daemon.start()
    first = settled(daemon, heard, 5)
    assert all("start_estimated" in message["flags"] for message in first)
    assert starts(first) == pytest.approx([WRITTEN - 40 + 4 * i for i in range(5)], abs=0.3)
    assert (list(card.iterdir()), (card / "DATA.CSV").stat().st_mtime_ns) == (
        [card / "DATA.CSV"],
        before.st_mtime_ns,
    )

    assert daemon.stop() == 0
    put(card / "DATA.CSV", text)
    put(card / "copy.csv", text)
    put(card / "other.csv", shaking(seconds=5, size_cm=0.5), WRITTEN + 100)
    daemon.start()
    found = settled(daemon, heard, 11)
    assert sorted(message["score"] for message in found) == [1] + [2] * 10
    assert sorted(starts(found))[:10] == pytest.approx([WRITTEN - 40 + 4 * i for i in range(10)], abs=0.3)


def test_an_import_that_is_killed_midway_ends_with_every_window_under_one_id(daemon, subscriber, card):
    heard = subscriber()
    put(card / "long.csv", shaking(seconds=3000, rate=25))
    daemon.start()
    wait_until(lambda: heard.json("tremor"))
    daemon.stop(signal.SIGKILL)
    daemon.start()
    by_id = {}
    for message in settled(daemon, heard, 750):
        assert by_id.setdefault(message["id"], message) == message
    assert sorted(starts(by_id.values())) == pytest.approx([WRITTEN - 3000 + 4 * i for i in range(750)])


def test_a_card_that_was_pulled_in_mid_import_goes_on_when_it_is_back(daemon, subscriber, card):
    heard = subscriber()
    put(card / "1.csv", shaking(seconds=3000, rate=25))
    put(card / "2.csv", shaking(seconds=8, size_cm=5), WRITTEN + 100)
    daemon.start()
    wait_until(lambda: heard.json("tremor"))
    away = card.rename(card.with_name("away"))
    wait_until(lambda: daemon.status()["devices"][0]["state"] == "offline")
    away.rename(card)
    assert [message["score"] for message in settled(daemon, heard, 752)] == [2] * 750 + [3] * 2


def test_files_with_no_believable_date_end_now_and_do_not_overlap(daemon, subscriber, card):
    heard = subscriber()
    for number, size_cm in ((1, 0.5), (2, 2), (10, 5)):
        put(card / f"Trial{number}.CSV", shaking(seconds=8, size_cm=size_cm), written=946_684_800)
    put(card / "Jane Doe.csv", "time [s],hand.acc_x [furlongs],hand.acc_y [g],hand.acc_z [g]\n0,1,2,3\n")
    daemon.start()
    found = settled(daemon, heard, 6)
    assert [message["score"] for message in found] == [1, 1, 2, 2, 3, 3]
    assert starts(found) == pytest.approx([starts(found)[0] + 4 * i for i in range(6)], abs=0.01)
    assert starts(found)[0] > WRITTEN
    assert "cannot be imported" in daemon.status()["devices"][0]["problem"]
    assert "Jane" not in daemon.log + daemon.get("/status")[1]


def test_a_file_that_parts_from_a_known_one_is_another_recording(tmp_path):
    path, entry = tmp_path / "file", Entry("series")
    for text in ("header ", "header first"):
        path.write_text(text)
        _, digest, size = recognise(path, [])
        entry.digests[digest] = size
    for text, same in (("header ", True), ("header first and more", True), ("header second one", False)):
        path.write_text(text)
        assert (recognise(path, [entry])[0] is entry) == same


def test_a_ledger_of_version_1_opens_and_a_damaged_entry_is_passed_over(tmp_path):
    (tmp_path / "a.json").write_bytes((Path(__file__).parent / "ledger-v1.json").read_bytes())
    (tmp_path / "b.json").write_bytes(b"\0\0\0")
    [entry] = Ledger(tmp_path).entries()
    assert (entry.imported_bytes, entry.published) == (7, {"features": 36.0, "tremor-right": 36.0})


def stored_windows(daemon):
    with read_history(daemon.folder / "state") as history:
        return list(history.windows(Scope(["hub"])))


def test_a_lost_ledger_counts_no_undated_recording_twice(daemon, subscriber, card):
    heard = subscriber()
    ledger = daemon.folder / "state/inbox/card"
    text = shaking(seconds=40)
    no_clock = 946_684_800  # Such a file is dated by the moment of its import.
    put(card / "grows.csv", text[: len(text) // 2 + 40], WRITTEN - 5000)
    put(card / "whole.csv", shaking(seconds=12, size_cm=5), no_clock)
    daemon.start()
    settled(daemon, heard, 8)
    put(card / "grows.csv", text, WRITTEN)
    settled(daemon, heard, 13)
    daemon.stop()
    before = stored_windows(daemon)
    assert len(before) == 13

    entries = sorted(ledger.iterdir(), key=lambda path: path.stat().st_size)
    entries[0].unlink()  # of the file that never grew
    entries[1].write_bytes(bytes(entries[1].stat().st_size))
    put(card / "new.csv", shaking(seconds=8, size_cm=2.02), WRITTEN + 100)
    daemon.start()
    found = settled(daemon, heard, 15)
    daemon.stop()
    after = stored_windows(daemon)
    assert len(after) == 15
    assert all(window in after for window in before)
    assert len({(message["id"], message["start"]) for message in found}) == 15
    assert "is damaged" in daemon.log
    assert len(Ledger(ledger).entries()) == 3


def test_a_hub_that_has_lost_all_its_state_gives_a_recording_the_same_ids(daemon, subscriber, card):
    heard = subscriber()
    put(card / "DATA.CSV", shaking(seconds=12))
    daemon.start()
    settled(daemon, heard, 3)
    daemon.stop()
    shutil.rmtree(daemon.folder / "state")
    daemon.start()
    wait_until(lambda: len(heard.json("tremor")) >= 6)
    assert len({(message["id"], message["start"]) for message in heard.json("tremor")}) == 3
