import gzip

import pytest

from gateway.core.errors import InputError
from gateway.devices.decoders.events import Samples
from gateway.devices.files import read_recording
from gateway.devices.files.decoding import MOST_IDLE_LINES
from gateway.devices.profiles import load_profile
from tests.support.tables import ROWS, read, table

DUAL_ACCEL = "0.1,0.2,9.8,0.1,0.2,9.8\n" * len(ROWS)


@pytest.mark.parametrize("junk", ["\n", "\r", "x,y\n", "a long line of words that holds no sample\n"])
@pytest.mark.parametrize(
    ("profile", "rows"), [("csv", table()), ("dual-accel", DUAL_ACCEL)], ids=["csv", "lines"]
)
def test_lines_without_end_are_refused_after_the_samples_before_them(tmp_path, junk, profile, rows):
    path = tmp_path / "endless.csv.gz"
    path.write_bytes(gzip.compress((rows + junk * 1_000_000).encode(), 1))
    events = []
    with pytest.raises(InputError, match=rf"by line \d{{5}}, more than {MOST_IDLE_LINES} lines"):
        for event in read_recording(path, load_profile(profile), check_units=False):
            events.append(event)
    assert sum(len(event) for event in events if isinstance(event, Samples)) == len(ROWS)


def test_blank_lines_between_rows_are_no_junk(tmp_path):
    (tmp_path / "spaced.csv").write_text(table().replace("\n", "\n" * 90) + "\n" * 10_000)
    assert len(read(tmp_path / "spaced.csv").rows) == len(ROWS)
