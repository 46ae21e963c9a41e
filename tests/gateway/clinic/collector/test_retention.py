import time

from gateway.clinic.collector import retention
from gateway.clinic.collector.service import collecting
from gateway.clinic.collector.writer import Writer
from gateway.clinic.settings import CollectorSettings
from gateway.results.history import schema
from gateway.results.summary import summarise
from tests.support.clinic import column, config_for, count, incoming
from tests.support.history import windows
from tests.support.waiting import until

DAY = 86400


async def test_old_windows_go_only_when_asked_and_only_if_they_are_summarised(
    clinic_engine, mosquitto, monkeypatch
):
    assert CollectorSettings().keep_windows_days is None
    monkeypatch.setattr(retention, "MOST_AT_ONCE", 7)
    now = time.time()
    old = windows(now - 31 * DAY, 2)
    unsummarised = windows(now - 32 * DAY, 1) + windows(now - 31 * DAY, 1, device="other")
    recent = windows(now - 29 * DAY, 1)
    writer = Writer(clinic_engine, CollectorSettings())
    writer.store(list(map(incoming, [*old, *unsummarised, *recent, *summarise(old + recent)])))
    writer.store_sightings()
    summaries = column(clinic_engine, schema.summaries.c.message)

    async with collecting(config_for(mosquitto.url, {"keep_windows_days": 30}), clinic_engine):
        await until(lambda: count(clinic_engine, schema.windows) == len(unsummarised + recent))
    assert [writer.prune("hub", device, 30) for device in ("glove", "other")] == [0, 0]
    assert count(clinic_engine, schema.windows) == len(unsummarised + recent)
    assert column(clinic_engine, schema.summaries.c.message) == summaries
