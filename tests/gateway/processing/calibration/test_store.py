import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest

from gateway.core.errors import InputError
from gateway.devices.decoders.factory import make_decoder
from gateway.devices.decoders.upright import Upright
from gateway.processing.calibration.correction import Correction
from gateway.processing.calibration.file import as_text, read_entries
from gateway.processing.calibration.store import calibrated, path_of, save
from gateway.processing.config import Config
from gateway.processing.config.stated import as_table, processing_from
from pipelines.operators.calibrate import Calibrate

FIXTURE = Path(__file__).with_name("calibration-v1.toml")
V1 = FIXTURE.read_text()
FOUND = Correction(np.array([0.1, 0.2, 0.3]), None, 0.4, 0.01)


def hub(folder, text=V1, **device):
    table = {"id": "right", "profile": "bioglove", "link": {"serial": "port"}} | device
    config = Config.model_validate({"gateway": {"state_dir": folder}, "device": [table]})
    path = path_of(folder, config.devices[0])
    path.parent.mkdir(exist_ok=True)
    path.write_text(text)
    return config


def test_format_1_goes_to_the_head_of_the_pipeline_and_into_an_export(tmp_path):
    config = hub(tmp_path)
    device = calibrated(config, pytest.fail).devices[0]
    head, *rest = device.operators()
    assert head == Calibrate(
        {"hand.acc": (0.25, -0.125, 0.5), "hand.gyr": (0.01, -0.02, 0.03)},
        {"hand.acc": ((1.02, 0.01, 0), (0.01, 0.98, 0), (0, 0, 1))},
    )
    assert rest == config.devices[0].operators()
    assert device == calibrated(config).devices[0], "a reload would restart the device for nothing"
    assert processing_from(json.dumps(as_table(device)).encode(), None).operators()[0] == head
    assert as_text(read_entries(FIXTURE)) == V1


@pytest.mark.parametrize(
    ("text", "device", "cause"),
    [
        ("", {}, "version: this key is required"),
        (V1[:420], {}, "right.toml"),
        ("\0" * 500, {}, "not valid TOML"),
        (V1.replace("version = 1", "version = 2"), {}, "later release"),
        (V1.replace("1.02", "102"), {}, "hand.acc: a gain of 102 is implausible"),
        (V1.replace("1.02", "-1.02"), {}, "mirrors"),
        (V1.replace("0.25", "nan"), {}, "finite"),
        (V1.replace("0.25", "0,25"), {}, "offset"),
        (V1.replace("hand.gyr", "hand.emg"), {}, "should be a signal"),
        (V1, {"profile": "upda"}, "made for the profile bioglove, not upda"),
        (V1.replace("x y z", "y x z"), {}, "axes have changed"),
        (V1.replace('"hand.', '"foot.'), {}, "no such sensor"),
    ],
)
def test_what_cannot_be_trusted_is_reported_and_not_applied(tmp_path, text, device, cause):
    config, reports = hub(tmp_path, text, **device), []
    assert calibrated(config, reports.append) == config
    assert len(reports) == 1 and cause in reports[0]


def test_no_sensor_is_corrected_twice(tmp_path):
    config, reports = hub(tmp_path, pipeline=[{"op": "calibrate", "offsets": {"hand.gyr": [0, 0, 1]}}]), []
    assert list(calibrated(config, reports.append).devices[0].operators()[0].offsets) == ["hand.acc"]
    assert "a calibration of its own" in reports[0]


def test_saving_keeps_the_other_sensors_and_a_failed_write_keeps_all(tmp_path, monkeypatch):
    device = hub(tmp_path).devices[0]
    save(tmp_path, device, {"hand.gyr": FOUND})
    entries = read_entries(path_of(tmp_path, device))
    assert entries["hand.acc"] == read_entries(FIXTURE)["hand.acc"]
    assert entries["hand.gyr"].offset == (0.1, 0.2, 0.3)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        save(tmp_path, device, {"forearm.gyr": FOUND})
    assert read_entries(path_of(tmp_path, device)) == entries


def test_a_damaged_file_is_not_overwritten(tmp_path):
    device = hub(tmp_path, V1 + "oops").devices[0]
    with pytest.raises(InputError, match="not overwritten"):
        save(tmp_path, device, {"hand.gyr": FOUND})
    assert path_of(tmp_path, device).read_text() == V1 + "oops"


def test_a_calibrated_toy_no_longer_takes_its_offsets_at_each_start(tmp_path):
    config = hub(tmp_path, "version = 1", profile="tagged-adc")
    assert isinstance(make_decoder(calibrated(config).devices[0].profile), Upright)
    save(tmp_path, config.devices[0], {"hand.acc": FOUND})
    assert not isinstance(make_decoder(calibrated(config, pytest.fail).devices[0].profile), Upright)
