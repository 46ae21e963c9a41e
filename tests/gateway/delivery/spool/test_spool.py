import asyncio
import errno
import random
import shutil
import stat
import threading
import time
import tracemalloc
from pathlib import Path

import pytest

from gateway.core.errors import InputError
from gateway.delivery.spool import overflow, raw_devices, read_raw
from gateway.delivery.spool.lock import lock_state_dir
from gateway.delivery.spool.segments import outbox_folder
from gateway.delivery.spool.survey import find_damage, read_aside, read_backlog
from tests.support.delivery import FEATURES, TREMOR, fill, numbers, open_spool, payload, take_all
from tests.support.waiting import until


def files(folder):
    return sorted(outbox_folder(folder).iterdir())


def mixed(spool, which):
    for number in which:
        fill(spool, [number], *((200, TREMOR) if number % 2 else (1000, FEATURES)))


async def test_a_restart_carries_on_after_what_was_released(tmp_path):
    async with open_spool(tmp_path, max_mb=0.1) as spool:
        fill(spool, range(300))
        for _ in range(130):
            spool.outbox.peek()
            spool.outbox.release()
    async with open_spool(tmp_path) as spool:
        assert spool.stats().backlog == 170
        assert spool.outbox.waited_s(spool.outbox.peek()) is None
        fill(spool, [300])
        assert take_all(spool) == list(range(130, 301))
    async with open_spool(tmp_path) as spool:
        stats = spool.stats()
    assert (stats.backlog, stats.oldest_age_s, stats.damaged) == (0, None, 0)


async def test_a_message_is_with_the_os_when_append_returns(tmp_path):
    async with open_spool(tmp_path) as spool:
        fill(spool, range(3))
        assert numbers(message.payload for message in read_backlog(tmp_path)) == [0, 1, 2]


async def test_100_000_messages_offline_in_flat_memory_and_hundreds_of_rotations(tmp_path, monkeypatch):
    monkeypatch.setattr("gateway.delivery.spool.spool.segment_bytes", lambda _: 65536)
    async with open_spool(tmp_path) as spool:
        fill(spool, range(97_000))
        tracemalloc.start()
        fill(spool, range(97_000, 100_000))
        assert len(files(tmp_path)) > 200
        for number in range(110_000):
            assert spool.outbox.peek().payload == payload(number)
            spool.outbox.release()
            if number % 10 == 0 and number < 100_000:
                fill(spool, [100_000 + number // 10])
            if number % 1000 == 0:
                spool.outbox.save_cursor()
            if number == 3000:
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
        assert spool.stats().backlog == 0
    assert peak < 600_000
    assert len(files(tmp_path)) == 1


@pytest.mark.parametrize("seed", range(3))
async def test_any_mix_of_events_accounts_for_every_message(tmp_path, card, seed):
    dice, delivered, produced, dropped = random.Random(seed), [], 0, 0
    for _ in range(8):
        async with open_spool(tmp_path, max_mb=0.1) as spool:
            for _ in range(25):
                card.free_bytes = dice.choice([None, None, None, 0, 30, 3000])
                mixed(spool, range(produced, produced := produced + dice.randrange(40)))
                spool.outbox.peek(dice.randrange(20))
                for _ in range(dice.randrange(25)):
                    if spool.outbox.peek():
                        delivered += numbers([spool.outbox.release().payload])
                if dice.random() < 0.5:
                    card.free_bytes = dice.choice([None, 0, 30])
                    spool.outbox.save_cursor()
                card.free_bytes = None
                if dice.random() < 0.3:
                    await spool.sync()
        assert spool.stats().damaged == 0
        dropped += sum(spool.stats().dropped.values())
    async with open_spool(tmp_path) as spool:
        delivered += take_all(spool)
        assert spool.stats().damaged == 0
    assert delivered == sorted(set(delivered))
    assert len(delivered) + dropped == produced


async def test_the_cap_takes_raw_then_features_then_scores(tmp_path):
    async def add(which):
        mixed(spool, which)
        await until(lambda: spool.stats().size_bytes <= 200_000)
        return {name for name, count in spool.stats().dropped.items() if count}

    async with open_spool(tmp_path, max_mb=0.2) as spool:
        for number in range(100):
            spool.raw.append("right", payload(number, 1000))
        assert await add(range(200)) == {"raw"}
        assert await add(range(200, 800)) == {"raw", "features"}
        assert spool.stats().dropped["raw"] == 100
        backlog = numbers(message.payload for message in read_backlog(tmp_path))
        assert set(range(1, 800, 2)) <= set(backlog) and 798 in backlog
        assert await add(range(800, 3000)) == {"raw", "features", "scores"}
        stats = spool.stats()
        assert sum(path.stat().st_size for path in tmp_path.rglob("*.seg")) == stats.size_bytes
        found = take_all(spool)
    assert found == sorted(found) and found[-1] == 2999 and len(found) == stats.backlog
    assert sum(number % 2 for number in found) + stats.dropped["scores"] == 1500
    assert len(found) + stats.dropped["scores"] + stats.dropped["features"] == 3000
    assert spool.stats().damaged == 0


async def test_what_the_reader_has_in_hand_is_not_given_up(tmp_path, card):
    go_on, thinning = threading.Event(), threading.Event()
    card.before_sync = lambda: (thinning.set(), go_on.wait())
    async with open_spool(tmp_path, max_mb=0.1, sync_s=3600) as spool:
        fill(spool, range(100), 100, FEATURES)
        fill(spool, range(100, 1000))
        await until(thinning.is_set)
        spool.outbox.peek(24)
        go_on.set()
        await until(lambda: spool.stats().size_bytes <= 100_000)
    dropped = spool.stats().dropped
    async with open_spool(tmp_path) as spool:
        found = take_all(spool)
        assert spool.stats().damaged == 0
    assert found[:25] == list(range(25)) and dropped["scores"]
    assert len(found) + sum(dropped.values()) == 1000


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 0x40]) + data[at + 1 :]


HARMS = {
    "cut": lambda data: data[: len(data) // 2],
    "emptied": lambda data: b"",
    "zero-filled": lambda data: data[:1000] + bytes(700) + data[1700:],
    "all zeros": lambda data: bytes(len(data)),
    "bit in a payload": lambda data: flip(data, data.index(b"....", 1000)),
    "bit in a length": lambda data: flip(data, data.index(b"\xc1GSP", 1000) + 5),
    "bit in the cursor": lambda data: flip(data, 12),
    "noise": lambda data: random.Random(0).randbytes(len(data)),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize("which", [0, 2, -1])
async def test_damage_costs_only_the_damaged_records(tmp_path, harm, which):
    async with open_spool(tmp_path, max_mb=0.1) as spool:
        fill(spool, range(220))
    path = files(tmp_path)[which]
    path.write_bytes(HARMS[harm](sound := path.read_bytes()))
    whole = b"".join(path.read_bytes() for path in files(tmp_path))
    harmed = numbers(
        record[-118:] for record in sound.split(b"\xc1GSP")[2:] if b"\xc1GSP" + record not in whole
    )
    reported = sum(damage.records for damage in find_damage(tmp_path))
    async with open_spool(tmp_path) as spool:
        fill(spool, [220])
        assert take_all(spool) == [number for number in range(221) if number not in harmed]
        # Where the very end is lost, nothing is left to tell how many records it held.
        open_ended = 219 in harmed
        assert spool.stats().damaged == reported == (1 if open_ended else len(harmed))
    async with open_spool(tmp_path) as spool:
        assert (take_all(spool), spool.stats().damaged) == ([], 0)


async def test_a_deleted_folder_costs_only_what_it_held(tmp_path):
    async with open_spool(tmp_path) as spool:
        fill(spool, range(50))
        shutil.rmtree(tmp_path / "spool")
        fill(spool, range(50, 60))
        found = take_all(spool)
        assert found[-10:] == list(range(50, 60))
        assert len(found) + spool.stats().damaged == 60


async def test_a_file_that_cannot_be_opened_for_now_is_waited_for(tmp_path, monkeypatch):
    def refuse(path, *_, **__):
        raise OSError(errno.EMFILE, "Too many open files", str(path))

    async with open_spool(tmp_path) as spool:
        fill(spool, range(50))
        with monkeypatch.context() as patch:
            patch.setattr(Path, "open", refuse)
            early = take_all(spool)
            assert "Too many open files" in spool.stats().error
        assert early + take_all(spool) == list(range(50))
        assert (spool.stats().error, spool.stats().damaged) == (None, 0)


async def test_a_stuck_sync_blocks_nothing_and_shows(tmp_path, card):
    go_on = threading.Event()
    card.before_sync = go_on.wait
    async with open_spool(tmp_path, sync_s=0.01) as spool:
        try:
            fill(spool, [0])
            await until(lambda: spool.stats().sync_running_s > 0.2)
            fill(spool, range(1, 100))
            waiter = asyncio.create_task(spool.sync())
            assert take_all(spool) == list(range(100))
            await asyncio.sleep(0)
            assert not waiter.done()
        finally:
            go_on.set()
        assert await waiter


async def test_a_failed_sync_is_told(tmp_path, card):
    def fail():
        raise OSError(errno.EIO, "Input/output error")

    async with open_spool(tmp_path) as spool:
        fill(spool, [0])
        card.before_sync = fail
        assert not await spool.sync()
        assert "check the card" in spool.stats().error


async def test_a_full_disk_loses_nothing_and_catches_up(tmp_path, card, monkeypatch):
    monkeypatch.setattr("gateway.delivery.spool.spool._RETRY_S", 0.02)
    async with open_spool(tmp_path) as spool:
        card.free_bytes = 1000
        fill(spool, range(100))
        spool.raw.append("right", b"kept")
        assert not await spool.sync()
        assert spool.stats().in_memory > 90 and spool.stats().write_errors
        card.free_bytes = None
        await until(lambda: not spool.stats().in_memory)
        assert spool.stats().error is None
    async with open_spool(tmp_path) as spool:
        assert (take_all(spool), spool.stats().damaged) == (list(range(100)), 0)
    assert list(read_raw(tmp_path, "right")) == [b"kept"]


async def test_a_full_disk_gives_up_raw_recordings_for_undelivered_messages(tmp_path, card, monkeypatch):
    monkeypatch.setattr("gateway.delivery.spool.spool._RETRY_S", 0.02)
    async with open_spool(tmp_path) as spool:
        spool.raw.append("right", b"old")
        card.free_bytes = 0
        fill(spool, [0])
        await until(lambda: spool.stats().dropped["raw"])
    assert list(read_raw(tmp_path, "right")) == []


async def test_memory_is_bounded_on_a_full_disk_and_features_go_first(tmp_path, card, monkeypatch):
    monkeypatch.setattr(overflow, "MEMORY_BYTES", 100_000)
    monkeypatch.setattr("gateway.delivery.spool.raw.MEMORY_BYTES", 10_000)
    card.free_bytes = 0
    async with open_spool(tmp_path) as spool:
        mixed(spool, range(300))
        for number in range(30):
            spool.raw.append("right", payload(number, 1000))
        card.free_bytes = None
    async with open_spool(tmp_path) as later:
        found = take_all(later)
        assert later.stats().damaged == 0
    assert set(range(1, 300, 2)) <= set(found) and found == sorted(found)
    assert spool.stats().dropped == {"raw": 21, "features": 300 - len(found), "set_aside": 0, "scores": 0}
    assert numbers(read_raw(tmp_path, "right")) == list(range(21, 30))


async def test_clock_steps_change_no_order_and_purge_nothing(tmp_path, monkeypatch):
    now = time.time()
    for turn, step_s in enumerate([0, -3600, 14 * 86400]):
        monkeypatch.setattr(time, "time", lambda step_s=step_s: now + step_s)
        async with open_spool(tmp_path, max_mb=0.1) as spool:
            fill(spool, range(turn * 100, turn * 100 + 100))
            assert spool.stats().oldest_age_s >= 0
    async with open_spool(tmp_path) as spool:
        assert take_all(spool) == list(range(300))
        fill(spool, [0])
        monkeypatch.setattr(time, "time", lambda: now + 1e8)
        assert spool.stats().oldest_age_s < 1000


async def test_raw_recordings_rotate_and_a_busy_device_spares_a_quiet_one(tmp_path):
    for turn in range(2):
        async with open_spool(tmp_path, raw_max_mb=0.1) as spool:
            spool.raw.append("../quiet", payload(turn))
            for number in range(turn * 300, turn * 300 + 300):
                spool.raw.append("busy", payload(number, 1000))
            kept = numbers(read_raw(tmp_path, "busy"))
            assert 85_000 < spool.stats().raw_bytes <= 100_000
    assert kept == list(range(600 - len(kept), 600))
    assert spool.stats().dropped["raw"] in range(290, 310)
    assert numbers(read_raw(tmp_path, "../quiet")) == [0, 1]
    assert sorted(raw_devices(tmp_path)) == ["../quiet", "busy"]


async def test_no_raw_recordings_are_kept_with_a_cap_of_zero(tmp_path):
    async with open_spool(tmp_path, raw_max_mb=0) as spool:
        spool.raw.append("right", b"x")
    assert list(read_raw(tmp_path, "right")) == []


async def test_state_is_private(tmp_path):
    with lock_state_dir(state := tmp_path / "state"):
        async with open_spool(state) as spool:
            fill(spool, range(2))
            spool.raw.append("right", b"x")
            await spool.outbox.set_aside("test")
    paths = [state, *state.rglob("*")]
    assert len(paths) > 8
    assert {stat.S_IMODE(path.stat().st_mode) for path in paths} == {0o600, 0o700}


def test_a_second_daemon_is_refused(tmp_path):
    with (
        lock_state_dir(tmp_path),
        pytest.raises(InputError, match="already running"),
        lock_state_dir(tmp_path),
    ):
        pass
    with lock_state_dir(tmp_path):
        pass


def test_a_file_is_no_state_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file: cannot be used"), lock_state_dir(tmp_path / "file"):
        pass


async def test_format_version_1_still_opens(tmp_path, caplog):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path, dirs_exist_ok=True)
    (newer := tmp_path / "spool" / "v2").mkdir()
    assert list(read_raw(tmp_path, "right")) == [b"first", b"second"]
    assert [(message.payload, why) for message, why in read_aside(tmp_path)] == [(payload(0, 8), "too large")]
    async with open_spool(tmp_path) as spool:
        assert spool.outbox.peek()[:4] == (3, "tremor", TREMOR, payload(2, 8))
        assert (take_all(spool), spool.stats().damaged) == ([2, 4, 5, 6], 0)
    assert newer.exists() and "another release" in caplog.text
