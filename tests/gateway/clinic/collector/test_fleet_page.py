import time

import pytest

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


@pytest.mark.parametrize(("days_ago", "in_trouble"), [(6, True), (8, False)])
def test_a_loss_is_trouble_for_a_week_and_is_shown_for_ever(site, days_ago, in_trouble):
    said = manifest({SERIES: 87}, gone=[(SERIES, 1, 87)]) | {"gateway": "alder-1"}
    then_ms = round(1000 * (time.time() - days_ago * 86400))
    site.do(lambda connection: gaps.record(connection, now_ms=then_ms, manifests=[said]))
    alder = site.visitor("alder")
    assert ("alder-1" in alder.get("/hubs", trouble="data_missing").text) == in_trouble
    assert "no longer has: 87" in alder.get("/hubs").text
