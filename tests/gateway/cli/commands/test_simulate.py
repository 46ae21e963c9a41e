import gzip
import subprocess
import sys
import tomllib
from contextlib import contextmanager, suppress

import pytest
import serial

from gateway.devices.decoders.events import Stated
from gateway.processing.config import load_config
from tests.support.devices import decode

COMMAND = [sys.executable, "-m", "gateway", "simulate"]


@contextmanager
def simulating(*options):
    with subprocess.Popen(
        [*COMMAND, *options], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        try:
            yield run, "".join(run.stdout.readline() for _ in range(6))
        finally:
            run.terminate()


def opened(block):
    return serial.Serial(tomllib.loads(block)["device"][0]["link"]["serial"])


def test_a_late_reader_gets_every_sample_and_then_it_ends():
    with simulating("--seconds", "3", "--speed", "50") as (run, block):
        received = b""
        with opened(block) as port, suppress(OSError):
            while True:
                received += port.read(port.in_waiting or 1)
        assert decode("csv", received).outline == [Stated(flags={"simulated"}, speed=50), 300]
        assert run.wait(60) == 0
        assert "simulated" in run.stderr.read()


def test_the_block_is_a_valid_device_and_the_symlink_goes_with_the_run(tmp_path):
    link = tmp_path / "glove"
    link.symlink_to("/dev/pts/99999")  # as a killed run leaves it
    with simulating("--profile", "upda", "--address", "00a1", "--symlink", link) as (run, block):
        (tmp_path / "config.toml").write_text(f'[gateway]\nid = "hub"\n{block}')
        device = load_config(tmp_path / "config.toml").devices[0]
        assert (device.profile.name, device.link.xbee, device.link.address) == ("upda", link, "00A1")
        with serial.Serial(str(link), timeout=60) as port:
            assert port.read(1) == b"\x7e"
        run.terminate()
        assert run.wait(60) == 0
    assert not link.is_symlink()


def test_what_is_written_to_the_port_reaches_the_device():
    with simulating("--profile", "bioglove", "--speed", "40") as (_, block), opened(block) as port:
        received = port.read(1)
        port.write(b"cal")
        while b"ACK3" not in received:
            received += port.read(port.in_waiting or 1)
        assert received.count(b"ACK") == 3


def test_it_writes_a_file_instead(tmp_path):
    path = tmp_path / "toy.txt.gz"
    options = ["--profile", "dual-accel", "--seconds", "12", "--task", "finger_tapping", "--output", path]
    subprocess.run([*COMMAND, *options], check=True, capture_output=True)
    outline = decode("dual-accel", gzip.decompress(path.read_bytes())).outline
    assert outline == [Stated(flags={"simulated"}), 300]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--task", "tapping"], "did you mean 'finger_tapping'"),
        (["--address", "xyz"], "hexadecimal"),
        (["--output", "kept.csv"], "kept.csv: cannot be written"),
        (["--symlink", "kept.csv"], "kept.csv: cannot be made a link"),
    ],
)
def test_bad_arguments_exit_2_and_harm_no_file(tmp_path, options, message):
    (tmp_path / "kept.csv").write_text("a recording")
    done = subprocess.run([*COMMAND, *options], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, message in done.stderr) == (2, True)
    assert (tmp_path / "kept.csv").read_text() == "a recording"
