from gateway.clinic.collector import gaps
from tests.support.clinic import manifest

SERIES = "a" * 16


def lack_messages(site):
    said = manifest({SERIES: 500}, gone=[(SERIES, 1, 87)]) | {"gateway": "alder-1"}
    site.do(lambda connection: gaps.record(connection, now_ms=1000, manifests=[said]))


def test_the_fleet_view_shows_what_is_missing_and_lost_to_those_whose_hub_it_is(site):
    lack_messages(site)
    page = site.visitor("alder").get("/hubs", trouble="data_missing").text
    assert "yet to be sent again: 413" in page and "no longer has: 87" in page
    assert "moved-1" not in page
    assert "sent again" not in site.visitor("birch").get("/hubs").text
