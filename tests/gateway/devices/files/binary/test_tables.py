from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest

from gateway.core.errors import InputError
from gateway.devices.files import ReadOptions, read_recording
from gateway.devices.profiles import load_profile
from pipelines.block import GRAVITY
from tests.support.loggers import START, write_xlsx
from tests.support.tables import NAMES, ROWS, Decoded, read, rolling

FRAME = pd.DataFrame(ROWS, columns=NAMES)
ELAPSED = pd.to_timedelta(np.arange(len(ROWS)) * 20, "ms")
WALL = pd.Timestamp("2025-03-04 09:30") + ELAPSED


def test_parquet_reads_back_exactly_whatever_else_it_holds(tmp_path):
    rows = rolling(np.arange(40_000) / 50)
    frame = pd.DataFrame(rows, columns=NAMES).assign(
        note='a "b",\nc', blob=b"\xff\n", listed=[[1, 2]] * len(rows)
    )
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=25_000)
    found = read(tmp_path / "a.parquet")
    np.testing.assert_array_equal(found.rows, rows)
    assert found.reasons == []


@pytest.mark.parametrize(
    ("index", "start"),
    [(WALL, START), (WALL.tz_localize("Europe/Berlin"), START - 3600), (ELAPSED, 0)],
    ids=["naive", "zoned", "elapsed"],
)
def test_a_pandas_index_gives_the_times_of_parquet(tmp_path, index, start):
    FRAME[NAMES[1:]].set_index(index).to_parquet(tmp_path / "a.parquet")
    np.testing.assert_allclose(read(tmp_path / "a.parquet").clock - start, ROWS[:, 0], atol=1e-6)


@pytest.mark.parametrize("name", ["a.parquet", "a.xlsx"])
def test_the_flags_for_poor_names_apply(tmp_path, name):
    poor = pd.DataFrame(np.c_[ROWS[:, 0] * 1000, ROWS[:, 1:4] / GRAVITY], columns=["a", "b", "c", "d"])
    poor.to_parquet(tmp_path / "a.parquet")
    write_xlsx(tmp_path / "a.xlsx", [list(poor), *poor.to_numpy().tolist()])
    options = ReadOptions.from_flags(columns="time,acc_x,acc_y,acc_z", units="time=ms,acc=g")
    found = Decoded(list(read_recording(tmp_path / name, load_profile("csv"), options=options)))
    np.testing.assert_allclose(np.c_[found.clock, found["hand.acc"]], ROWS[:, :4])


def test_a_damaged_row_group_costs_only_its_rows(tmp_path):
    path = tmp_path / "a.parquet"
    FRAME.to_parquet(path, row_group_size=50, write_page_checksum=True)
    column = pyarrow.parquet.read_metadata(path).row_group(1).column(2)
    content = bytearray(path.read_bytes())
    content[column.dictionary_page_offset + 60] ^= 0xFF
    path.write_bytes(content)
    found = read(path)
    np.testing.assert_array_equal(found.rows, ROWS[np.r_[0:50, 100:150]])
    assert "50 of its 150 rows are damaged" in found.details


def test_a_workbook_gives_its_first_sheet_of_samples(tmp_path):
    samples = [["Left hand, at rest"], NAMES, *ROWS.tolist()]
    found = read(write_xlsx(tmp_path / "a.xlsx", [["Notes"], ["Recorded at home"]], samples, samples))
    np.testing.assert_array_equal(found.rows, ROWS)
    assert "2 sheets hold samples" in found.details


def test_a_workbook_s_dates_are_times_through_midnight(tmp_path):
    first = datetime(2025, 3, 3, 23, 59, 59)
    rows = [[first + timedelta(seconds=time), *values] for time, *values in ROWS.tolist()]
    found = read(write_xlsx(tmp_path / "a.xlsx", [["time", *NAMES[1:]], *rows]))
    np.testing.assert_allclose(found.clock - (START - 9.5 * 3600 - 1), ROWS[:, 0], atol=1e-3)


def test_a_table_that_was_pasted_into_one_column_is_read(tmp_path):
    lines = [[line] for line in FRAME.to_csv(index=False).splitlines()]
    np.testing.assert_array_equal(read(write_xlsx(tmp_path / "a.xlsx", lines)).rows, ROWS)


def test_tables_that_are_cut_short_are_refused_with_the_cause(tmp_path):
    FRAME.to_parquet(tmp_path / "a.parquet")
    write_xlsx(tmp_path / "a.xlsx", [NAMES, *ROWS.tolist()])
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes()[:-200])
        with pytest.raises(InputError, match=f"{path.name}: is .*damaged"):
            read(path)
