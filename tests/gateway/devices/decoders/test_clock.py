import numpy as np
import pytest

from tests.support.devices import decode_any_way, own_profile


@pytest.mark.parametrize(
    ("field", "clock", "ticks"), [("counter", "wrap = 256", 1), ("time", 'unit = "ms"\nwrap = 65536', 10)]
)
def test_late_rows_are_put_back_even_across_a_wrap(tmp_path, field, clock, ticks):
    text = f'rate_hz = 100\n[frame]\nformat = "lines"\nfields = ["{field}", "arm.emg"]\n[clock]\n{clock}'
    order = np.r_[0:20, 21, 20, 22:45, 52:60, 45:52, 60:100]
    stamps = (order - 50) * ticks % (256 if field == "counter" else 65536)
    data = b"".join(b"%d,%d\n" % row for row in zip(stamps, order, strict=True))
    found = decode_any_way(own_profile(tmp_path, text), data)
    assert found.outline == [100]
    assert found["arm.emg"][:, 0].tolist() == list(range(100))
