import gzip
import random
import tracemalloc
import zipfile

import numpy as np
import pytest

from gateway.core.errors import InputError
from gateway.devices.files import read_recording, source
from gateway.devices.profiles import load_profile
from tests.support.tables import NAMES, ROWS, read, rolling, table

LONG = rolling(np.arange(3000) / 50).round(4)
UPDA = ("500 512" + " 0.10 -0.20 9.80 0.01 0.02 0.03 20.00 -5.00 40.00" * 4 + "\n") * 30


@pytest.fixture
def saved(tmp_path):
    def save(content, name="recording.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", 1001)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_for_any_text_profile(saved, small_pieces, encoding, pack):
    found = read(saved(pack(table().encode(encoding))))
    np.testing.assert_array_equal(found.rows, ROWS)
    assert found.others == []
    glove = read(saved(pack(UPDA.encode(encoding))), "upda")
    assert (glove["ring.mag"].tolist(), glove.reasons) == ([[20, -5, 40]] * 30, [])


def test_gzip_members_are_joined(saved):
    data = table().encode()
    found = read(saved(gzip.compress(data[:999]) + gzip.compress(data[999:]) + bytes(50)))
    np.testing.assert_array_equal(found.rows, ROWS)
    assert found.others == []


def test_a_cut_gzip_gives_only_true_rows_and_says_so(saved):
    packed = gzip.compress(table().encode())
    for size in range(len(packed) // 2, len(packed) - 1, 23):
        found = read(saved(packed[:size]))
        assert len(found.rows) > 40
        np.testing.assert_array_equal(found.rows, ROWS[: len(found.rows)])
        assert "gzip data is cut short" in found.details


def test_a_gzip_with_a_wrong_checksum_is_read_and_doubted(saved):
    packed = gzip.compress(table().encode())
    found = read(saved(packed[:-8] + bytes(4) + packed[-4:]))
    np.testing.assert_array_equal(found.rows, ROWS)
    assert found.reasons == ["damaged"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (gzip.compress(b""), "is empty"),
        (gzip.compress(b"x" * 99)[:11], "cut short"),
        (random.Random(0).randbytes(50_000), "binary data"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "save its sheet as CSV"),
        (table([]), "holds no samples"),
        (b"\n" * 9_000_000, "holds no samples"),
        ("Dear diary\n", "header such as"),
        (table(names=[]), "line 1 has numbers with no names"),
        (UPDA, "use --profile upda"),
        (table().replace("rad/s", "?"), "line 1: column 5 .* unknown unit"),
        (table(cell=lambda value: repr(value).replace(".", ",")), "line 2 has more than 7 values"),
        (gzip.compress(b"1" * 20_000_000, 1), "line 1 is longer than 16384 bytes"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_a_refusal_names_the_file_and_the_cause_before_any_event(saved, content, words):
    with pytest.raises(InputError, match=f"recording.csv: .*{words}"):
        next(read_recording(saved(content), load_profile("csv")))


def test_spreadsheets_archives_and_missing_files(tmp_path):
    for name, member, words in [("a.xlsx", "xl/workbook.xml", "spreadsheet"), ("a.zip", "a.csv", "unpack")]:
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr(member, table())
        with pytest.raises(InputError, match=words):
            read(tmp_path / name)
    with pytest.raises(InputError, match="No such file"):
        read(tmp_path / "absent.csv")


def test_a_table_under_another_profile_is_pointed_to_csv(saved):
    with pytest.raises(InputError, match="use --profile csv"):
        read(saved(table()), "upda")


def test_a_wrong_unit_is_reported_ahead_of_the_samples(saved):
    found = read(saved(table(LONG, [name.replace("m/s^2", "g") for name in NAMES])))
    assert found.events[0].reason == "unit"


def test_progress_rises_to_one(saved, small_pieces):
    shares = []
    list(read_recording(saved(table()), load_profile("csv"), shares.append))
    assert (len(shares) > 3, shares[-1], shares) == (True, 1, sorted(shares))


def test_memory_does_not_grow_with_the_file(saved):
    def peak(repeats):
        path = saved(gzip.compress((table([]) + table(LONG, names=[]) * repeats).encode(), 1))
        tracemalloc.start()
        count = sum(len(samples) for samples in read_recording(path, load_profile("csv")))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert count == repeats * len(LONG)
        return used

    assert peak(200) < 1.2 * peak(80)
