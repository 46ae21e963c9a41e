import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from werkzeug.exceptions import UnprocessableEntity

from gateway.clinic.site import exports
from gateway.results.history.store import History
from tests.support.history import evaluation

FORMULAS = ["=1+1", "+1+1", "-1+1", "@SUM(A1)", "\t=1", "\r=1", "  =1", "a;=1", 'a;"=1', "a\n=1", "\uff1d1"]


def cells(text, delimiter=","):
    return [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row]


def runs(cell):
    return cell.lstrip(" ").startswith(tuple("=+-@\uff1d"))


def test_no_cell_or_heading_of_a_download_can_run(site):
    messages = [
        evaluation(f"e{n}", gateway="birch-1", patient=text, notes=text, reasons=[text], features={"x": text})
        | {text: 1}
        for n, text in enumerate(FORMULAS)
    ]
    site.do(lambda connection: History(connection).add(messages))
    text = site.visitor("birch").get("/evaluations.csv").data.decode("utf-8-sig")
    assert "'=1+1" in cells(text)
    assert not [cell for delimiter in ",;\t" for cell in cells(text, delimiter) if runs(cell)]


@given(st.text(alphabet="=+-@;\t\r\n\" a'"))
def test_text_only_ever_gains_apostrophes(text):
    safe = exports.as_text(text)
    assert safe.replace("'", "") == text.replace("'", "")
    assert not any(runs(cell) for part in cells(safe, ";") for cell in part.split("\t"))


def test_numbers_stay_numbers_and_the_unmeasured_stays_empty():
    message = {
        "score": None,
        "features": {"slope": -1.5},
        "flags": ["a", "b"],
        "assisted": False,
        "notes": "é",
    }
    text = exports.table([message], ["start"], "x").data.decode("utf-8-sig")
    assert list(csv.DictReader(io.StringIO(text))) == [
        {
            "start": "",
            "score": "",
            "features.slope": "-1.5",
            "flags": "a b",
            "assisted": "false",
            "notes": "é",
        }
    ]


def test_a_recording_is_untouched_unless_it_holds_a_formula():
    true = gzip.compress(b"time [s],hand.acc_x [m/s^2]\r\n0,-1.5e-03\r\n+1,-2")
    assert exports.recording(true, "x").data == true
    false = gzip.compress(b'\xef\xbb\xbf=A1,"@b"\n-1+2,-1;+x\n')
    assert gzip.decompress(exports.recording(false, "x").data) == b"'=A1,'\"@b\"\n'-1+2,'-1;'+x\n"
    with pytest.raises(UnprocessableEntity, match="damaged"):
        exports.recording(true[:-5], "x")


def test_a_file_name_is_plain():
    response = exports.table([], ["start"], '-../é"\r\nSet-Cookie: a=b')
    assert response.headers["Content-Disposition"] == 'attachment; filename="Set-Cookieab.csv"'


def test_every_row_names_its_method_also_if_its_hub_did_not():
    messages = [
        evaluation("released", task="finger_tapping"),
        evaluation("later", method="tremor-2"),
        {"kind": "summary", "period": "day"},
    ]
    text = exports.table(messages, (), "rows").data.decode("utf-8-sig")
    methods = [row["method"] for row in csv.DictReader(io.StringIO(text))]
    assert methods == ["bradykinesia-1", "tremor-2", "tremor-1"]
