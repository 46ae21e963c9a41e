import numpy as np
import pytest

from gateway.processing.calibration.correction import Correction
from gateway.processing.calibration.store import save
from gateway.processing.config import load_config
from gateway.processing.config.operators import name_of
from gateway.results.analysis.options import options_from
from tests.support.daemon_fixtures import Daemon


@pytest.fixture
def config(tmp_path):
    device = {"id": "right", "profile": "bioglove", "link": {"serial": "/dev/glove"}, "pipeline": ["hampel"]}
    path = Daemon(tmp_path, "mqtt://127.0.0.1:1").configure([device]).config
    save(
        tmp_path / "state",
        load_config(path).devices[0],
        {"hand.acc": Correction(np.full(3, 0.1), np.eye(3), 0.1, 0.01)},
    )
    return path


def pipeline(**flags):
    return [name_of(operator) for operator in options_from(**flags).settings().operators()]


def test_a_devices_calibration_comes_first_and_holds_for_its_profile_only(config):
    assert pipeline(config=config, profile="bioglove") == ["calibrate", "hampel"]
    assert pipeline(config=config, fusion="mahony") == ["calibrate", "mahony", "hampel"]
    assert pipeline(config=config, profile="upda") == ["hampel"]


def test_a_damaged_calibration_is_a_warning(config):
    (config.parent / "state/calibration/right.toml").write_text("[")
    assert "uncalibrated" in options_from(config=config).warnings[0]
