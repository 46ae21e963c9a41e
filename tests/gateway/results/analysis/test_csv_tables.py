import json

import pandas as pd
import pytest

from gateway.core.errors import InputError
from gateway.results.analysis.csv_tables import CsvTables
from tests.support.daemon_fixtures import cli
from tests.support.recordings import shaking

ENVELOPE = {"source": "a.csv", "device": "d", "start": "", "duration_s": 4, "flags": [], "kind": "features"}


def written(folder, *fields):
    tables = CsvTables(folder)
    for own in fields:
        tables.add(json.dumps(ENVELOPE | own).encode())
    tables.write()
    return folder / "features.csv"


def test_the_tables_hold_what_the_messages_do(tmp_path):
    (tmp_path / "a.csv").write_text(shaking(12, start=1.7e9))
    (tmp_path / "b.csv").write_text(shaking(8, size_cm=4))
    done = cli(
        "analyze", "a.csv", "b.csv", "--json", "--csv", "out/all", "--task", "rest_tremor", cwd=tmp_path
    )
    messages = list(map(json.loads, done.stdout.splitlines()))
    tables = {path.stem: pd.read_csv(path) for path in (tmp_path / "out" / "all").iterdir()}
    assert tables.keys() == {"tremor", "features", "assessment", "summary", "summary_hour", "summary_day"}
    assert sum(map(len, tables.values())) == len(messages)
    sizes = [message["amplitude_cm"] for message in messages if message["kind"] == "tremor"]
    assert tables["tremor"]["amplitude_cm"].tolist() == sizes
    assert tables["tremor"]["present"].dtype == bool
    assert tables["summary"]["source"].tolist() == ["a.csv", "b.csv"]
    assert tables["assessment"]["score"].tolist() == [2, 3]


def test_a_group_that_is_null_is_empty_cells_and_a_late_field_gets_a_column(tmp_path):
    path = written(tmp_path, {"power": None}, {"power": {"low": -1}, "late": [1, 2], "flags": ["a", "b"]})
    assert path.read_text().splitlines() == [
        "source,device,start,duration_s,power.low,late,flags",
        "a.csv,d,,4,,,",
        'a.csv,d,,4,-1,"[1, 2]",a b',
    ]


def test_people_s_text_stays_text(tmp_path):
    path = written(tmp_path, {"source": "=1+1.csv", "activity": "Café;@SUM(A1)", "-x": 1})
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    (row,) = pd.read_csv(path).to_dict("records")
    assert (row["source"], row["activity"], row["'-x"]) == ("'=1+1.csv", "Café;'@SUM(A1)", 1)


def test_only_its_own_tables_are_replaced(tmp_path):
    earlier = written(tmp_path, {"source": "é"})
    written(tmp_path, {"kind": "tremor"})
    assert not earlier.exists()
    (tmp_path / "tremor.csv").write_text(shaking(1))
    with pytest.raises(InputError, match="would overwrite"):
        CsvTables(tmp_path)
    with pytest.raises(InputError, match="takes a folder"):
        CsvTables(tmp_path / "tremor.csv")
