import asyncio
import shutil
from pathlib import Path

from gateway.hub.uploads import KeptUploads
from tests.support.links import digi_frame, wire
from tests.support.waiting import wait_until


async def committed():
    return True


async def not_committed():
    return False


def upload(resends, marks):
    resends.begin()
    return [mark for mark in marks if not resends.is_repeat(mark)]


def test_a_card_sent_again_after_a_restart_gives_only_its_new_part(daemon, subscriber, pty):
    payloads = wire("upda", 13, packets=True, tremor_cm=1.0)
    heard = subscriber()
    daemon.configure([{"id": "right", "profile": "upda", "link": {"xbee": pty.path, "address": "FE31"}}])
    # Two payloads open a recording, and each sample takes two.
    for samples, windows in ((850, 2), (1300, 3)):
        daemon.start()
        pty.write(b"".join(digi_frame("FE31", payload) for payload in payloads[: 2 + 2 * samples]))
        wait_until(pty.drained)
        wait_until(lambda: len(heard.json("tremor")) >= windows)  # noqa: B023
        assert daemon.stop() == 0
    assert len(heard.json("tremor")) == 3
    assert "being sent again" in daemon.log


def test_version_1_is_read(tmp_path):
    shutil.copy(Path(__file__).with_name("uploads-v1.bin"), tmp_path / "received.bin")
    resends = KeptUploads(tmp_path, committed).resends
    assert upload(resends, [11, 12, 13, 14]) == [14]
    assert upload(resends, [21, 22]) == []


async def test_nothing_is_remembered_whose_results_are_not_on_the_disk(tmp_path):
    kept = KeptUploads(tmp_path, not_committed)
    upload(kept.resends, [1, 2])
    await kept.keep()
    assert upload(KeptUploads(tmp_path, committed).resends, [1, 2]) == [1, 2]


def test_a_damaged_file_is_reported_and_loses_no_sample(tmp_path, caplog):
    data = Path(__file__).with_name("uploads-v1.bin").read_bytes()
    (tmp_path / "received.bin").write_bytes(data[:-3])
    assert upload(KeptUploads(tmp_path, committed).resends, [11, 12]) == [11, 12]
    assert "damaged" in caplog.text


async def test_a_stop_that_comes_as_the_commit_ends_is_not_swallowed(tmp_path):
    async def stopped_meanwhile():
        asyncio.get_running_loop().call_soon(keeping.cancel)
        return True

    keeping = asyncio.create_task(KeptUploads(tmp_path, stopped_meanwhile).keep())
    await asyncio.wait([keeping])
    assert keeping.cancelled()
