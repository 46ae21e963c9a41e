import subprocess
import sys
from pathlib import Path

import pytest

from gateway.core.errors import InputError
from gateway.processing.config import load_config
from pipelines import BandPass, Hampel
from tests.support.daemon_fixtures import cli

EXAMPLE = Path(__file__).parents[4] / "config.toml"
DEVICE = '[[device]]\nid = "a"\nlink = { serial = "/dev/ttyACM0" }\n'


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, encoding="utf-8"):
        (tmp_path / "hub.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "hub.toml")

    return write_and_load


def test_the_example_passes_check_with_nothing_heavy_imported():
    assert "right: upda over serial" in cli("check", "--config", EXAMPLE).stdout
    command = [sys.executable, "-X", "importtime", "-m", "gateway", "check", "--config", EXAMPLE]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    imported = {line.split("|")[-1].strip() for line in lines}
    assert "pydantic" in imported
    assert not imported & {"scipy", "aiohttp", "bleak", "paho", "amqtt", "sqlalchemy"}


def test_each_commented_line_of_the_example_is_valid(load, tmp_path):
    (tmp_path / "mqtt-password").write_text("secret")
    lines = EXAMPLE.read_text().splitlines()
    links = [line.removeprefix("# ") for line in lines if "link = " in line]
    others = [line.removeprefix("# ") if " = " in line else line for line in lines if "link = " not in line]
    assert len({type(load("\n".join([*others, link])).devices[0].link) for link in links}) == 5


def test_mistakes_come_all_at_once_with_their_keys_and_suggestions(load):
    text = """
        [gateway]
        id = "a/b"
        [mqqt]
        [http]
        listen = "0.0.0.0:9470"
        [[device]]
        id = "a"
        profile = "udpa"
        side = "middle"
        link = { serial = "/dev/x", buad = 9600 }
        pipeline = ["hample", { op = "band_pass", lo_hz = 3 }, { op = "hampel", window = -1 }]
        tremor = { band = [3, 7] }
        [[device]]
        id = "a"
        link = { seria = "/dev/y" }
        [[device]]
    """
    with pytest.raises(InputError) as caught:
        load(text)
    mistakes = dict(line.split(": ", 2)[1:] for line in str(caught.value).splitlines())
    expected = {
        "gateway.id": "letters, digits",
        "mqqt": "did you mean 'mqtt'?",
        "http.token_file": "is required",
        "device[1].profile": "did you mean 'upda'?",
        "device[1].side": "'left' or 'right'",
        "device[1].link.buad": "did you mean 'baud'?",
        "device[1].pipeline[1]": "did you mean 'hampel'?",
        "device[1].pipeline[2].lo_hz": "did you mean 'low_hz'?",
        "device[1].pipeline[3]": "window",
        "device[1].tremor.band": "did you mean 'band_hz'?",
        "device[2].id": "already the id of device[1]",
        "device[2].link": "did you mean 'serial'?",
        "device[3].id": "required",
        "device[3].link": "required",
    }
    assert mistakes.keys() == expected.keys()
    for key, words in expected.items():
        assert words in mistakes[key]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[device]\nid = 'a'", "double brackets"),
        ("[gateway\n", "line 1"),
        ("gateway = 3", "should be a table"),
        (DEVICE + DEVICE.replace('"a"', '"b"'), "has this port already"),
        (DEVICE + "pipeline = 'hampel'", "should be a list"),
        (DEVICE + "pipeline = ['no.such:Thing']", "cannot load"),
        (DEVICE + "rate_hz = true", "should be a number"),
        (DEVICE.replace('"a"', '"status"'), "taken by a topic"),
        ("[http]\nlisten = '9470'", "an address and a port"),
    ],
)
def test_a_mistake_is_named(load, text, cause):
    with pytest.raises(InputError, match=cause):
        load(text)


def test_each_device_has_its_own_pipeline_and_band(load):
    text = (
        'pipeline = ["hampel", { op = "band_pass", low_hz = 4, high_hz = 6 }]\ntremor = { band_hz = [4, 6] }'
    )
    [device] = load(DEVICE + 'side = "left"\n' + text).devices
    assert device.operators() == [Hampel(), BandPass(low_hz=4, high_hz=6)]
    assert device.operators()[0] is not device.operators()[0]
    assert (device.tremor_measure().band_hz, device.tremor_measure().side) == ((4, 6), "left")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_reads_as_editors_save_it_and_paths_count_from_it(load, tmp_path, encoding):
    config = load(DEVICE.replace("\n", "\r\n"), encoding)
    assert (config.devices[0].id, config.gateway.state_dir) == ("a", tmp_path / "state")


def test_check_exits_2_on_a_missing_file_and_warns_of_plaintext(tmp_path):
    assert "none.toml: cannot be read" in cli("check", "--config", tmp_path / "none.toml", status=2).stderr
    (tmp_path / "hub.toml").write_text('[mqtt]\nurl = "mqtt://broker.example"\n' + DEVICE)
    assert "unencrypted" in cli("check", "--config", tmp_path / "hub.toml").stderr
