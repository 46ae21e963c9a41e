"""The pages' JavaScript against the Python that words reports, the site and the terminal."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest

from gateway.core.flags import CATALOGUE, puts_in_doubt
from gateway.devices.decoders.packet import SITES
from gateway.results import words
from gateway.results.flag_words import explained, in_words
from gateway.results.methods import method_of
from gateway.results.page import SHARED_ASSETS
from pipelines.limbs import site_in_words
from pipelines.tasks import TASKS
from tests.support.history import evaluation

DURATIONS = {
    -3: "0 s",
    2.5: "2 s",
    119: "119 s",
    150: "2 min",
    6600: "110 min",
    8100: "2.2 h",
    9000: "2.5 h",
    400_000: "111 h",
    7_776_000: "90 days",
}
OUTCOMES = [
    ({"score": 0}, "score 0 of 4"),
    ({"score": None, "complete": False}, "incomplete, so no score"),
    ({"score": None}, "no score"),
    (
        {"score": None, "features": {"flexion_percent": 26.5, "ulnar_percent": 99.5}},
        "26 to 100% of the targets",
    ),
    ({"score": None, "features": {"phi_deg_s": 2.25, "improvement_percent": 4}}, "descriptor phi 2.2°/s"),
    ({"score": None, "features": {"decrement_percent": 10, "flexion_percent": None}}, "no score"),
]


@pytest.fixture(scope="module")
def javascript(browser):
    """Give a function that calls one export of a page's module on each of some values."""
    handler = partial(SimpleHTTPRequestHandler, directory=SHARED_ASSETS)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        page = browser.new_page()
        page.goto(f"http://127.0.0.1:{server.server_port}/")
        script = """async ([file, name, values]) => {
            const module = await import(`/${file}`);
            return values.map((value) => module[name](value));
        }"""
        yield lambda file, name, values: page.evaluate(script, [file, name, list(values)])
        page.close()
        server.shutdown()


def test_durations(javascript):
    assert list(map(words.duration, DURATIONS)) == list(DURATIONS.values())
    assert javascript("words.js", "span", DURATIONS) == list(DURATIONS.values())


def test_assessments(javascript):
    messages = [evaluation("e", **changes) for changes, _ in OUTCOMES]
    assert list(map(words.outcome, messages)) == [text for _, text in OUTCOMES]
    assert javascript("figures.js", "outcome", messages) == [words.capital(text) for _, text in OUTCOMES]


def test_methods(javascript):
    messages = [
        evaluation("e", task=task, flags=flags, **method)
        for task in TASKS
        for flags in ([], ["no_gyroscope"], ["no_finger_sensor", "no_gyroscope"])
        for method in ({}, {"method": "later-2"})
    ]
    assert javascript("methods.js", "methodOf", messages) == [str(method_of(own)) for own in messages]


def test_rounding(javascript):
    angles = [tenths / 10 for tenths in range(-300, 300)]
    assert javascript("words.js", "rounded", angles) == [f"{angle:.0f}" for angle in angles]


def test_tremor_sizes(javascript):
    sizes_cm = [0.0042, 0.125, 0.998, *(hundredths / 100 for hundredths in range(1500))]
    said = [f"{size} cm" for size in javascript("words.js", "size", sizes_cm)]
    assert said == list(map(words.centimetres, sizes_cm))


def test_sites(javascript):
    sites = [*SITES, "left_ring"]
    assert javascript("words.js", "siteName", sites) == list(map(site_in_words, sites))


def test_flags(javascript):
    plain = [cause for cause in CATALOGUE if cause not in ("simulated", "replayed")]  # those two are badges
    flags = [*plain, *(f"{cause}:index.{kind}" for cause in plain for kind in ("gyr", "mag")), "of_later"]
    alone = [[flag] for flag in flags]
    assert javascript("flags.js", "explain", alone) == [[in_words(flag)] for flag in flags]
    assert javascript("flags.js", "inDoubt", alone) == list(map(puts_in_doubt, flags))
    shared = ["zero:hand.acc", "zero:hand.gyr", "zero:ring.emg"]
    assert javascript("flags.js", "explain", [shared]) == [list(explained(shared).values())]


def test_a_comparison_across_methods_has_a_warning(javascript):
    old = evaluation("old", task="finger_tapping")
    new = evaluation("new", task="finger_tapping", method="bradykinesia-2")
    alike, unlike = javascript("methods.js", "methodWarning", [[new, new], [old, new]])
    assert alike is None
    assert "cannot be compared: bradykinesia-1 (" in unlike and "bradykinesia-2 (" in unlike
