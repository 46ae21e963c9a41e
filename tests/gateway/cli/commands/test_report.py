import pytest

from gateway.results.history.database import open_database
from gateway.results.history.store import History
from tests.support.browser_fixtures import PHONE
from tests.support.daemon_fixtures import cli
from tests.support.history import NINE, evaluation, windows
from tests.support.links import wire
from tests.support.recordings import shaking
from tests.support.reports import text_of


@pytest.fixture
def report(tmp_path):
    """Runs the command in a folder with two recordings and a hub's history, and gives the document."""
    (tmp_path / "a.csv").write_text(shaking(40))
    (tmp_path / "b.csv").write_text(shaking(20, size_cm=4))
    (tmp_path / "config.toml").write_text('[gateway]\nid = "hub"\n')
    (tmp_path / "state").mkdir()
    with open_database(tmp_path / "state/history.sqlite").begin() as connection:
        History(connection).add([*windows(NINE, 5, cm=2), evaluation("e", notes="<img src=x>" + "w" * 200)])

    def run(*arguments, status=0):
        run.stderr = cli("report", *arguments, cwd=tmp_path, status=status).stderr
        return run.path.read_text() if run.path.exists() else None

    run.path = tmp_path / "report.html"
    return run


def test_each_recording_has_its_findings_and_a_bad_one_is_named(report, tmp_path):
    (tmp_path / "junk.csv").write_text("no recording\n")
    document = report(tmp_path / "a.csv", tmp_path / "b.csv", tmp_path / "junk.csv", status=2)
    findings = text_of(document, "findings")
    assert "a.csv date unknown" in findings and "typically 2 cm peak to peak at 5.0 Hz" in findings
    assert "typically 4 cm" in findings and "Not read to its end: junk.csv" in findings
    assert "Spectrum of hand acceleration" in document
    assert "1970" not in text_of(document) and str(tmp_path) not in document
    assert report.path.stat().st_mode & 0o077 == 0


@pytest.mark.parametrize("start", [(), ("--start", "2026-03-02T09:00")])
def test_joined_recordings_are_one_wear(report, start):
    findings = text_of(report("a.csv", "b.csv", "--join", *start), "findings")
    assert "60 s of the 60 s recorded" in findings and "at most 4 cm" in findings
    assert ("laid end to end" in findings) == (not start)


def test_a_task_is_scored_with_its_reasons(report):
    tasks = text_of(report("b.csv", "--task", "rest_tremor", "--side", "left"), "evaluations")
    assert "Rest tremor, left hand Score 3 of 4" in tasks
    assert "from 3 to under 10 cm" in tasks and "Spectrum of" in tasks


def test_a_recording_that_is_too_short_says_so(report, tmp_path):
    (tmp_path / "short.csv").write_text(shaking(2))
    assert "short.csv is too short" in text_of(report("short.csv"), "findings")
    assert "too short" in report.stderr


def test_each_hand_of_a_two_handed_device_has_its_own_spectrum(report, tmp_path):
    (tmp_path / "both.txt").write_bytes(b"".join(wire("dual-accel", 13, False, tremor_cm=2)))
    document = text_of(report("both.txt", "--profile", "dual-accel"), "monitoring")
    left, _, right = document.partition("Right hand")
    assert "Spectrum of left hand" in left and "Spectrum of right hand" in right


def test_a_diary_gives_a_table(report, tmp_path):
    (tmp_path / "diary.csv").write_text("description,start,end\n<i>reading,0,20\n")
    assert "<i>reading 20 s 100%" in text_of(report("a.csv", "--diary", "diary.csv"))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.csv", "-o", "a.csv"], "should end in .html"),
        (["a.csv", "--patient", "p1"], "is for a history"),
        (["--rate", "50"], "is for recordings"),
        (["--patient", "p11"], "did you mean 'p1'"),
        (["--since", "2026-03-02", "--until", "2026-03-01"], "later than"),
        (["--split", "soon"], "--split"),
        (["missing.csv"], "missing.csv"),
    ],
)
def test_bad_arguments_write_nothing(report, arguments, cause):
    assert report(*arguments, status=2) is None
    assert cause in report.stderr


def test_a_history_fits_a_phone_and_asks_for_nothing(report, new_tab):
    report("--patient", "p1", "--device", "glove")
    page, requests = new_tab(viewport=PHONE), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(report.path.as_uri())
    assert page.locator(".notes").inner_text().startswith("<img src=x>")
    assert "5 min of the 5 min" in page.locator("#findings").inner_text()
    assert page.locator(".plot .size2").first.bounding_box()["height"] > 50
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert requests == [report.path.as_uri()]


def test_a_patients_wrist(report, data):
    findings = text_of(report(data / "patient/wrist_12min.csv.gz"), "findings")
    assert "12 min of the 12 min recorded" in findings and "No tremor was detected" in findings


def test_a_diarys_doses_reach_the_first_page(report, tmp_path):
    (tmp_path / "long.csv").write_text(shaking(900, rate=25))
    (tmp_path / "diary.csv").write_text("description,start,end\ndose,08:15,\noff,09:05,\n")
    dated = text_of(report("long.csv", "--diary", "diary.csv", "--start", "2026-03-02T09:00"), "questions")
    assert "Cannot tell: it takes 5 days with doses and wear. 1 dose on 1 day" in dated
    assert "Felt off" in dated
