import asyncio
import itertools
import shutil
import sqlite3
import time
from contextlib import asynccontextmanager, closing
from pathlib import Path

import pytest

from gateway.core.errors import InputError
from gateway.delivery.spool import Spool
from gateway.hub.history import writer as writer_module
from gateway.hub.hub import Hub
from gateway.hub.status import problems
from gateway.processing.config import Config
from gateway.results.history import periods
from gateway.results.history.database import FILE, read_history
from gateway.results.history.scope import Scope
from gateway.results.history.store import History
from gateway.results.summary import Period
from tests.support.history import NINE, evaluation, windows
from tests.support.waiting import until

HUB, HOUR, DAY = Scope(["hub"]), 3600, 86400


class Home:
    """A hub with no links and no broker, on a clock that the test sets."""

    synchronised = True

    def __init__(self, folder):
        self.folder, self.now, self.summaries, self.devices = folder, NINE, [], []

    def unix(self):
        return self.now

    @asynccontextmanager
    async def running(self):
        config = Config.model_validate(
            {"gateway": {"id": "hub", "state_dir": str(self.folder)}, "device": self.devices}
        )
        async with Spool(self.folder, config.spool) as self.spool:
            self.hub = Hub(config, self.spool, self)
            self.hub.bus.on_message.append(self._note)
            self.writer = self.hub.history
            async with self.writer.running():
                yield self.writer

    def _note(self, message):
        if message["kind"] == "summary":  # It is stored before it is given a number for delivery.
            self.summaries.append({name: message[name] for name in message if name != "delivery"})

    async def at(self, now, messages=()):
        """Publish, let the writer do its round, and return the new summaries."""
        self.now, before = now, len(self.summaries)
        for message in messages:
            self.hub.bus.publish(message)
        await self.writer.maintain()
        return self.summaries[before:]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setattr(writer_module, "QUIET_S", 0.0)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "UTC")
        time.tzset()
        yield Home(tmp_path)
    time.tzset()


def brief(summaries):
    return [(found["period"], found["revision"], found["wear_s"]) for found in summaries]


async def test_the_hour_and_the_day_close_though_the_glove_has_gone_quiet(home):
    async with home.running() as writer:
        assert await home.at(NINE + 600, windows(NINE, 10, 2.0)) == []
        (so_far,) = await writer.call(History.summaries, HUB, "hour")
        assert (so_far["revision"], so_far["tremor_s"], "part_period" in so_far["flags"]) == (0, 600, True)
        (hour,) = await home.at(NINE + HOUR + 200)
        assert (hour["start"], hour["duration_s"], hour["constancy_score"]) == (
            "2026-03-02T09:00:00.000Z",
            3600,
            4,
        )
        assert await writer.call(History.summaries, HUB, "hour") == [hour]
        assert brief(await home.at(NINE + DAY)) == [("day", 6000, 600)]
        assert len(home.spool.outbox) == 152


async def test_an_hour_spans_a_restart_and_closes_after_days_off(home):
    for start in (NINE, NINE + 1200):
        async with home.running():
            for message in windows(start, 10):
                home.hub.bus.publish(message)
    home.now = NINE + 9 * DAY
    async with home.running():
        await until(lambda: len(home.summaries) == 2)
        await home.at(home.now)
    assert brief(home.summaries) == [("hour", 12000, 1200), ("day", 12000, 1200)]


async def test_late_windows_revise_and_repeats_change_nothing(home):
    first, late = windows(NINE, 10), windows(NINE + 600, 10)
    async with home.running():
        assert brief(await home.at(NINE + 9 * DAY, first)) == [("hour", 6000, 600), ("day", 6000, 600)]
        assert await home.at(home.now, first) == []
        assert brief(await home.at(home.now, first[100:] + late)) == [
            ("hour", 12000, 1200),
            ("day", 12000, 1200),
        ]
    assert len({found["id"] for found in home.summaries}) == 4


async def test_a_period_stays_open_while_a_card_is_adding_to_it(home, monkeypatch):
    async with home.running():
        monkeypatch.setattr(writer_module, "QUIET_S", 1e6)
        assert await home.at(NINE + 9 * DAY, windows(NINE, 10)) == []
        monkeypatch.setattr(writer_module, "QUIET_S", 0.0)
        assert len(await home.at(home.now)) == 2


async def test_a_clock_that_starts_an_hour_back_and_then_steps_two_weeks_on(home):
    async with home.running():
        await home.at(NINE + HOUR + 200, windows(NINE, 60))
    home.now = NINE + 200
    async with home.running():
        assert await home.at(NINE + 800, windows(NINE + 201, 10, 3.0, flags=["clock_unsynchronised"])) == []
        hour, day = await home.at(NINE + 14 * DAY + 600, windows(NINE + 14 * DAY, 10))
    assert brief([hour, day]) == [("hour", 36001, 3600), ("day", 36000, 3600)]
    assert (hour["tremor_s"], "overlap" in hour["flags"]) == (0, True)


async def test_a_summary_that_missed_the_spool_is_sent_with_the_same_id(home):
    async with home.running() as writer:
        await home.at(NINE + 600, windows(NINE, 10))
        hour = next(key for key in await writer.call(periods.still_open) if key.period.name == "hour")
        await writer.call(periods.close, hour, None, False)
        stored = await writer.call(History.summaries, HUB, "hour")
    for _ in range(2):
        async with home.running():
            await home.at(home.now)
    assert home.summaries == stored != []


async def test_a_left_and_a_right_device_are_compared_even_if_one_comes_late(home):
    home.devices = [
        {"id": side, "side": side, "link": {"serial": f"/dev/{side}"}} for side in ("left", "right")
    ]
    async with home.running() as writer:
        (alone,) = await home.at(NINE + 2 * HOUR, windows(NINE, 10, 3.0, device="right"))
        await home.at(home.now, windows(NINE, 10, 1.0, device="left", side="left"))
        both = await writer.call(History.summaries, HUB, "hour")
    assert alone["asymmetry"] is None
    assert [(m["device"], m["revision"], m["asymmetry"]) for m in both] == [
        ("left", 6001, 0.5),
        ("right", 6001, 0.5),
    ]


async def test_days_that_share_windows_after_a_change_of_zone_say_so(home):
    async with home.running() as writer:
        await home.at(NINE + 9 * DAY, windows(NINE, 10) + windows(NINE + DAY, 10))
        await writer.call(
            periods.close, periods.Open("hub", "glove", Period("day", NINE, NINE + DAY)), None, False
        )
        days = await writer.call(History.summaries, HUB, "day")
    assert ["overlap" in day["flags"] for day in days] == [False, True, False]


async def test_pruned_windows_never_shrink_a_summary(home):
    async with home.running() as writer:
        await home.at(NINE + 9 * DAY, windows(NINE, 20))
        await writer.call(History.prune, "hub", "glove", 1)
        assert await home.at(home.now, windows(NINE + 1800, 6)) == []


async def test_the_hub_prunes_by_count(home, monkeypatch):
    for name in ("KEPT_WINDOWS", "LEAST_KEPT_WINDOWS", "PRUNE_EVERY"):
        monkeypatch.setattr(writer_module, name, 30)
    async with home.running() as writer:
        assert brief(await home.at(NINE + 999 * DAY, windows(NINE, 10)))[0] == ("hour", 6000, 600)
        assert await writer.call(lambda history: len(list(history.windows(HUB)))) == 30


async def test_an_evaluation_is_stored_at_once(home):
    def stored():
        with read_history(home.folder) as history:
            return history.evaluation("hub", "a")

    async with home.running():
        await home.at(NINE)
        home.hub.bus.publish(evaluation("a"))
        assert await until(stored, timeout=writer_module.BATCH_S / 2)


async def test_what_a_full_disk_refused_is_written_later(home):
    def limit(pages):
        return lambda history: history.connection.exec_driver_sql(f"PRAGMA max_page_count = {pages}").all()

    async with home.running() as writer:
        await writer.call(limit(1))
        await home.at(NINE + 600, [*windows(NINE, 10), evaluation("a")])
        assert "full" in writer.problem
        await writer.call(limit(1_000_000))
        assert brief(await home.at(NINE + 2 * HOUR)) == [("hour", 6000, 600)]
        assert writer.problem is None and await writer.call(History.evaluation, "hub", "a")


async def test_a_file_that_is_no_database_is_moved_aside(home):
    (home.folder / FILE).write_bytes(b"rubbish" * 1000)
    async with home.running():
        assert brief(await home.at(NINE + 2 * HOUR, windows(NINE, 10))) == [("hour", 6000, 600)]
    assert (home.folder / f"{FILE}.damaged-1").read_bytes() == b"rubbish" * 1000


async def test_evaluations_outlive_damage_to_the_windows(home):
    async with home.running():
        await home.at(NINE + 600, [*windows(NINE, 10), evaluation("a")])
    with closing(sqlite3.connect(home.folder / FILE)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'windows'").fetchone()
    with (home.folder / FILE).open("r+b") as file:
        file.seek(4096 * (page - 1))
        file.write(b"\xff" * 4096)
    async with home.running() as writer:
        assert brief(await home.at(NINE + 2 * HOUR, windows(NINE + 600, 6))) == [("hour", 9600, 960)]
        assert await writer.call(History.evaluation, "hub", "a")
    assert (home.folder / f"{FILE}.damaged-1").exists()


async def test_a_later_version_is_refused_and_left_alone(home):
    async with home.running():
        await asyncio.sleep(0)
    with closing(sqlite3.connect(home.folder / FILE)) as connection, connection:
        connection.execute("UPDATE versions SET version = 99")
    before = (home.folder / FILE).read_bytes()
    with pytest.raises(InputError, match=r"history\.sqlite: its history is of version 99"):
        async with home.running():
            pass
    assert (home.folder / FILE).read_bytes() == before


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
async def test_each_wearer_has_one_summary_in_whatever_order_windows_come(home, order):
    stretches = [
        windows(NINE, 10, 2.0, patient="a"),
        windows(NINE + 1200, 10, patient="b"),
        windows(NINE + 1800, 10, patient="b"),
    ]
    async with home.running() as writer:
        for index in order:
            await home.at(NINE + 2 * HOUR, stretches[index])
        stored = await writer.call(History.summaries, HUB, "hour")
        (day_so_far,) = await writer.call(History.summaries, Scope(["hub"], patient="b"), "day")
    # This is how a subscriber of release 0.1 keeps them.
    kept = {m["start"]: m for m in sorted(home.summaries, key=lambda m: m["revision"])}
    for summaries in (stored, kept.values()):
        figures = sorted((m["patient"], m["wear_s"], m["tremor_s"]) for m in summaries)
        assert figures == [("a", 600, 600), ("b", 1200, 0)]
        assert all("split_period" in m["flags"] and "overlap" not in m["flags"] for m in summaries)
    assert (day_so_far["patient"], day_so_far["wear_s"], day_so_far["revision"]) == ("b", 1200, 0)


async def test_a_hub_on_a_copy_of_its_morning_ranks_its_day_below_the_whole_one(home, tmp_path):
    home.folder = tmp_path / "state"
    async with home.running():
        await home.at(NINE + 600, windows(NINE, 10))
    shutil.copytree(home.folder, tmp_path / "copy")
    async with home.running():
        whole = (await home.at(NINE + DAY, windows(NINE + HOUR, 4000 / 60)))[-1]
    home.folder = tmp_path / "copy"
    async with home.running():
        await home.at(home.now)
        for number in range(3):  # Late cards revise the poorer day again and again.
            await home.at(home.now, windows(NINE + 5 * HOUR + 60 * number, 1))
    days = [summary for summary in home.summaries if summary["period"] == "day"]
    assert [day["wear_s"] for day in days] == [4600, 600, 660, 720, 780]
    assert all(day["revision"] < whole["revision"] for day in days[1:])
    assert len({day["id"] for day in days}) == 5


@pytest.mark.parametrize("harm", [Path.unlink, lambda path: path.write_bytes(b"")])
async def test_a_lost_history_is_warned_of_and_refilled_from_the_copies(home, harm, caplog):
    async with home.running() as writer:
        published = await home.at(NINE + DAY, [*windows(NINE, 10), evaluation("a")])
        assert writer.loss is None
    harm(home.folder / FILE)
    with pytest.raises(InputError), read_history(home.folder):
        pass
    async with home.running() as writer:
        assert await home.at(home.now) == []
        assert len(await writer.call(History.evaluations, HUB)) == 1
        assert [day["id"] for day in await writer.call(History.summaries, HUB, "day")] == [published[1]["id"]]
        assert f"history: {writer.loss}" in problems(home.hub)
    assert "was missing or empty" in caplog.text


async def test_a_history_that_is_deleted_under_the_daemon_is_warned_of(home):
    async with home.running() as writer:
        await home.at(NINE + 600, windows(NINE, 10))
        (home.folder / FILE).unlink()
        await home.at(NINE + 1200, windows(NINE + 600, 10))
        assert "was missing or empty" in writer.loss
        assert (await home.at(NINE + DAY))[0]["wear_s"] == 1200


async def test_windows_that_a_crash_kept_from_the_history_are_taken_in_at_the_next_start(home):
    async with home.running() as writer:
        await home.at(NINE + 600, windows(NINE, 10))
        for message in windows(NINE + 600, 1):
            home.hub.bus.publish(message)
        writer._waiting.clear()
    async with home.running():
        assert (await home.at(NINE + DAY))[0]["wear_s"] == 660
