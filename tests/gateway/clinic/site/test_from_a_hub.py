from operator import itemgetter

from gateway.clinic.collector.service import collecting
from gateway.clinic.site.institutions import Institutions
from gateway.hub.exams import evaluation
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis
from gateway.results.history.store import History
from tests.support.clinic import config_for
from tests.support.site import ALDER
from tests.support.waiting import until


async def test_analyze_repeats_a_hubs_result_from_the_clinics_download(
    site, mosquitto, new_home, tmp_path, monkeypatch
):
    monkeypatch.setattr(evaluation, "PART_BYTES", 5000)
    site.do(lambda connection: Institutions(connection).assign("hub", ALDER, 0))
    async with collecting(config_for(mosquitto.url), site.engine) as collector:
        await collector.subscribed()
        home = await new_home(mqtt={"recordings": True})
        (live,) = await home.perform(task="rest_tremor", seconds=8)
        await until(lambda: site.do(lambda connection: History(connection).signal("hub", live["evaluation"])))
        assert collector.stored["recording"] > 1
    clinician, address = site.visitor("alder"), f"/hubs/hub/api/history/evaluations/{live['evaluation']}"
    (path := tmp_path / "download.csv.gz").write_bytes(clinician.get(f"{address}/raw").data)
    (again,) = [
        one for one in Analysis(path, options_from(task="rest_tremor")) if one["kind"] == "assessment"
    ]
    same = itemgetter("side", "score", "estimate", "features", "reasons", "duration_s")
    assert same(again) == same(live) and live["score"] == 2


async def test_an_exam_that_the_hub_discards_leaves_the_clinics_lists_and_is_no_note(
    site, mosquitto, new_home
):
    site.do(lambda connection: Institutions(connection).assign("hub", ALDER, 0))
    clinician = site.visitor("alder")
    async with collecting(config_for(mosquitto.url), site.engine) as collector:
        await collector.subscribed()
        home = await new_home()
        await home.perform(task="rest_tremor", seconds=1, patient="P-17", notes="the good one")
        (bad,) = await home.perform(task="rest_tremor", seconds=1, patient="P-17", notes="the bad one")
        await until(lambda: collector.stored["assessment"] >= 2)
        patient = f"/patients/{clinician.key_of('P-17')}"
        pages = ("/evaluations.csv", f"{patient}/api/history/evaluations", f"{patient}/report")
        for page in pages:
            assert "the bad one" in clinician.get(page).text, page
        await home.hub.examiner.discard(bad["evaluation"])
        await until(lambda: collector.stored["event"] == 1)
    for page in pages:
        text = clinician.get(page).text
        assert "the good one" in text and "the bad one" not in text, page
    assert clinician.get(f"{patient}/api/events").json == {"events": []}
