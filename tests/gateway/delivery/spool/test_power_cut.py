"""At every write and every sync, what was not synced is discarded, and a spool is opened on the rest."""

import asyncio
import shutil

import pytest

from benchmarks.spool import SkippingLoop, wear
from gateway.delivery.spool import read_raw
from gateway.delivery.spool.survey import read_aside
from tests.support.delivery import FEATURES, TREMOR, fill, numbers, open_spool, payload, take_all
from tests.support.waiting import until


class Witness:
    """Notes what each moment's power cut would leave, and what had been promised by then."""

    def __init__(self, card, folder, unsynced):
        self.owed, self.raw, self.aside, self.cuts = set(), set(), set(), {}
        card.after_change = self.note = lambda: self._note(card.after_power_cut(folder, unsynced))

    def _note(self, files):
        promises = tuple(map(frozenset, (self.owed, self.raw, self.aside)))
        self.cuts[tuple(sorted(files.items())), promises] = None

    async def check_all(self, card, scratch):
        card.after_change = lambda: None
        for files, (owed, raw, aside) in self.cuts:
            shutil.rmtree(scratch, ignore_errors=True)
            scratch.mkdir()
            for path, data in files:
                (scratch / path).parent.mkdir(parents=True, exist_ok=True)
                (scratch / path).write_bytes(data)
            assert raw <= set(numbers(read_raw(scratch, "right")))
            async with open_spool(scratch) as spool:
                fill(spool, [9999])
                found = take_all(spool)
            assert found == sorted(set(found)) and found[-1] == 9999
            assert owed <= set(found)
            assert aside <= set(found) | set(numbers(message.payload for message, _ in read_aside(scratch)))
            card.forget()


@pytest.mark.parametrize("unsynced", ["gone", "zeros", "torn"])
async def test_appending_rotating_releasing_and_setting_aside(tmp_path, card, unsynced):
    (state := tmp_path / "state").mkdir()
    witness, waiting = Witness(card, state, unsynced), set()
    async with open_spool(state, max_mb=0.1, sync_s=3600) as spool:
        for number in range(24):
            fill(spool, [number], size=1500)
            waiting.add(number)
            if number % 6 == 0:
                spool.raw.append("right", payload(number, 4000))
            if number % 5 == 4:
                assert await spool.sync()
                witness.owed |= waiting
                witness.raw |= set(range(0, number + 1, 6))
                witness.note()
            if number % 3:
                (oldest,) = numbers([spool.outbox.peek().payload])
                if oldest in witness.owed and oldest % 4 == 0:
                    witness.aside.add(oldest)
                waiting.discard(oldest)
                witness.owed.discard(oldest)
                await spool.outbox.set_aside("test") if oldest % 4 == 0 else spool.outbox.release()
                spool.outbox.save_cursor()
    assert len(witness.cuts) > 20 and witness.aside
    await witness.check_all(card, tmp_path / "scratch")


@pytest.mark.parametrize("unsynced", ["gone", "zeros", "torn"])
async def test_giving_up_features(tmp_path, card, unsynced):
    (state := tmp_path / "state").mkdir()
    async with open_spool(state, max_mb=0.1, sync_s=3600) as spool:
        for number in range(60):
            fill(spool, [number], *((100, TREMOR) if number % 2 else (3000, FEATURES)))
        assert await spool.sync()
        witness = Witness(card, state, unsynced)
        witness.owed |= set(range(1, 60, 2))
        fill(spool, range(60, 66), 3000, FEATURES)
        await until(lambda: spool.stats().size_bytes <= 100_000)
        assert spool.stats().dropped["features"]
    await witness.check_all(card, tmp_path / "scratch")


async def test_a_sync_comes_unasked_and_serves_many_messages(tmp_path, card):
    def synced():
        return b"".join(card.after_power_cut(tmp_path, "gone").values())

    async with open_spool(tmp_path, sync_s=0.05) as spool:
        fill(spool, range(100))
        assert spool.stats().syncs == 0
        await until(lambda: payload(99) in synced() and spool.stats().syncs)
        before = spool.stats().syncs
        fill(spool, range(100, 200))
        await until(lambda: payload(199) in synced() and spool.stats().syncs > before)
        await asyncio.sleep(0.1)
        assert spool.stats().syncs == before + 1


def test_nothing_stays_unsynced_for_five_seconds(tmp_path, card):
    async def live():
        async with open_spool(tmp_path) as spool:
            for tenth in range(200):
                fill(spool, [tenth])
                await asyncio.sleep(0.1)
                synced = b"".join(card.after_power_cut(tmp_path, "gone").values())
                assert tenth < 49 or payload(tenth - 49) in synced

    with asyncio.Runner(loop_factory=SkippingLoop) as runner:
        runner.run(live())


def test_one_glove_writes_under_200_mb_a_day():
    figures = wear(raw_bytes_per_s=10, hours=0.25)
    assert 45 < figures["appended_mb"] < figures["outbox_pages_mb"] < 200
