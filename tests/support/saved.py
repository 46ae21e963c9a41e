"""One known tremor, written out as devices and apps save it, and read back."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.testing import assert_allclose

from gateway.devices.decoders.events import Stated
from gateway.devices.files import ReadOptions, read_recording
from gateway.devices.profiles import load_profile
from gateway.results.analysis.options import options_from
from gateway.results.analysis.recording import Analysis
from pipelines.block import GRAVITY
from tests.support.tables import Decoded

START = datetime(2025, 3, 4, 9, 30, tzinfo=UTC)
UNIX = START.timestamp()
TIMES = np.arange(450) / 50


def acc_g(times, size_cm=1.5):
    """A hand that shakes up and down at 5 Hz, this far from peak to peak, and sways a little."""
    omega = 2 * np.pi * 5
    shake = size_cm / 200 * omega**2 * np.sin(omega * times) / GRAVITY
    return np.c_[0.02 * np.sin(7 * times), 0.02 * np.cos(9 * times), 1 + shake]


def gyr_dps(times):
    return np.c_[3 * np.sin(9 * times), 2 * np.cos(7 * times), np.sin(5 * times)]


def cells(values, delimiter=","):
    return delimiter.join(f"{value:.5f}" for value in values)


def stamp(seconds, form="%Y-%m-%d %H:%M:%S.%f", start=START):
    """A time to the millisecond. The form ends in %f."""
    return f"{start + timedelta(seconds=round(seconds, 3)):{form}}"[:-3]


def lines(row, times=TIMES):
    """The lines that `row(t, acc, gyr)` writes, given g and deg/s."""
    return "".join(row(*sample) + "\n" for sample in zip(times, acc_g(times), gyr_dps(times), strict=True))


def save(folder, text, name="saved.csv"):
    (folder / name).write_text(text)
    return folder / name


def read(path, **flags):
    return Decoded(list(read_recording(path, load_profile("csv"), options=ReadOptions.from_flags(**flags))))


def stated(found, field):
    values = (getattr(event, field) for event in found.events if isinstance(event, Stated))
    return next((value for value in values if value is not None), None)


def assert_is_the_tremor(found, start=None, site="hand", gyr=False, timed=True):
    """The readings, their spacing and their date are those that were written."""
    assert_allclose(found[f"{site}.acc"], acc_g(TIMES) * GRAVITY, atol=2e-4)
    assert (f"{site}.gyr" in found.samples[0].signals) == gyr
    if gyr:
        assert_allclose(found[f"{site}.gyr"], np.radians(gyr_dps(TIMES)), atol=2e-5)
    if timed:
        assert_allclose(found.clock - found.clock[0], TIMES, atol=1e-5)
    else:
        assert found.samples[0].clock is None
    first = stated(found, "start")
    if first is None and timed and found.clock[0] > 1e9:
        first = found.clock[0]
    assert (first is None) == (start is None)
    if start is not None:
        assert abs(first - start) < 1e-3
    assert set(found.reasons) <= {"assumed"}, found.details


def tremors(path, **flags):
    """The tremor windows of each recording in a file, by device."""
    return {
        options.device: [message for message in Analysis(path, options) if message["kind"] == "tremor"]
        for options in options_from(**flags).for_each_sensor(path)
    }
