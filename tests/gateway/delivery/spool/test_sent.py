import shutil
from pathlib import Path

from gateway.delivery.spool import sent
from gateway.delivery.spool.segments import sent_folders
from gateway.delivery.spool.survey import messages_in
from tests.support.delivery import TREMOR, fill, numbers, open_spool, payload, take_all
from tests.support.waiting import until


def keep(spool, count, size=100, gateway="hub"):
    for _ in range(count):
        series, number = spool.sent.take_number(gateway)
        spool.sent.keep(TREMOR, payload(number, size), "tremor")
    return series


def copies(run):
    return numbers(message.payload for segment in run.segments for message in messages_in(segment))


def lasts(spool, gateway="hub"):
    return {series: run.last for series, run in spool.sent.runs(gateway).items()}


async def test_each_start_takes_a_new_series_even_from_the_same_backup(tmp_path):
    async with open_spool(tmp_path / "hub") as spool:
        first = keep(spool, 3)
    shutil.copytree(tmp_path / "hub", tmp_path / "restored")
    async with open_spool(tmp_path / "hub") as spool:
        second = keep(spool, 2)
        assert lasts(spool) == {first: 3, second: 2}
    async with open_spool(tmp_path / "restored") as spool:
        assert keep(spool, 1) not in (first, second)


async def test_runs_under_another_gateway_id_are_not_listed(tmp_path):
    async with open_spool(tmp_path) as spool:
        keep(spool, 3, gateway="old-1.a")
    async with open_spool(tmp_path) as spool:
        assert lasts(spool) == {}
        assert list(lasts(spool, "old-1.a").values()) == [3]


async def test_the_oldest_copies_go_at_the_cap_and_their_run_stays_listed(tmp_path):
    async with open_spool(tmp_path, resend_max_mb=0.02) as spool:
        first = keep(spool, 10)
    async with open_spool(tmp_path, resend_max_mb=0.02) as spool:
        second = keep(spool, 500)
    async with open_spool(tmp_path, resend_max_mb=0.02) as spool:
        runs = spool.sent.runs("hub")
        assert lasts(spool) == {first: 10, second: 500}
        assert copies(runs[first]) == []
        assert copies(runs[second])[-100:] == list(range(401, 501))
        on_disk = sum(path.stat().st_size for path in tmp_path.rglob("*.seg"))
        assert spool.stats().sent_bytes == on_disk <= 20_000


async def test_copies_make_way_for_a_backlog(tmp_path):
    async with open_spool(tmp_path, max_mb=0.1) as spool:
        keep(spool, 100)
        fill(spool, range(560))
        await until(lambda: spool.stats().size_bytes <= 100_000)
        assert spool.stats().sent_bytes < 10_000
        assert take_all(spool) == list(range(560))


async def test_a_crash_loop_does_not_pile_up_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(sent, "MAX_RUNS", 3)
    for _ in range(6):
        async with open_spool(tmp_path) as spool:
            keep(spool, 1)
    async with open_spool(tmp_path) as spool:
        assert len(lasts(spool)) == len(sent_folders(tmp_path)) == 3


async def test_version_1_opens(tmp_path):
    shutil.copytree(Path(__file__).with_name("sent_1"), tmp_path, dirs_exist_ok=True)
    async with open_spool(tmp_path) as spool:
        assert [copies(run) for run in spool.sent.runs("hub").values()] == [[1, 2, 3], [1, 2]]
        assert list(lasts(spool).values()) == [3, 2]
