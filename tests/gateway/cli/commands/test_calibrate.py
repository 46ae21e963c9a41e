import subprocess
from contextlib import contextmanager

import pytest

from gateway.cli.calibration_screen import Run
from gateway.core.errors import InputError
from gateway.devices.decoders.label import label_line
from gateway.devices.profiles import load_profile
from gateway.devices.simulator.player import Player
from gateway.processing.calibration import live
from gateway.processing.calibration.file import read_entries
from gateway.processing.config import load_config
from tests.support.daemon_fixtures import COMMAND, Daemon, cli
from tests.support.miscalibrated import Glove, wire
from tests.support.waiting import wait_until


@pytest.fixture
def hub(tmp_path, pty):
    device = {"id": "right", "profile": "bioglove", "link": {"serial": pty.path}, "timeout_s": 60}
    return Daemon(tmp_path, "mqtt://127.0.0.1:1").configure([device])


def stored(hub):
    return read_entries(hub.folder / "state/calibration/right.toml")


def from_file(hub, kind, block, status=0):
    (path := hub.folder / "recording.txt").write_bytes(wire(block))
    return cli("calibrate", kind, "--config", hub.config, "--file", path, status=status)


def assert_recovered(hub, glove, kind, share):
    for name in (f"hand.{kind}", f"forearm.{kind}"):
        assert glove.error(name, stored(hub)[name].offset, stored(hub)[name].matrix) < share


@contextmanager
def calibrating(hub, kind):
    command = [*COMMAND, "calibrate", kind, "--config", hub.config]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def play(pty, process, data):
    """Write for as long as the command reads."""
    for at in range(0, len(data), 2000):
        pty.write(data[at : at + 2000])
        wait_until(lambda: pty.drained() or process.poll() is not None)
        if process.poll() is not None:
            return


def test_from_files_each_sensor_is_added_and_a_bad_run_changes_nothing(hub):
    glove = Glove()
    assert "hand.acc: residual 0." in from_file(hub, "acc", glove.six_positions()).stdout
    from_file(hub, "mag", glove.tumble())
    assert_recovered(hub, glove, "acc", 0.002)
    assert_recovered(hub, glove, "mag", 0.01)
    before = stored(hub)
    assert "too few positions: 4 of the 6" in from_file(hub, "acc", glove.six_positions(4), status=2).stderr
    assert stored(hub) == before
    assert "forearm.mag: 20" in cli("calibrate", "--config", hub.config).stdout


def test_live_positions_are_counted_and_the_run_ends_by_itself(hub, pty):
    glove = Glove(1)
    with calibrating(hub, "acc") as process:
        assert "six faces" in process.stdout.readline()
        play(pty, process, wire(glove.six_positions()))
        assert process.wait(60) == 0, process.stderr.read()
        assert "3 of 6 positions; turn to another face" in process.stdout.read()
    assert_recovered(hub, glove, "acc", 0.003)


def test_a_bioglove_calibrates_itself_and_what_is_left_is_fitted(hub, pty):
    glove, player, heard = Glove(2), Player(load_profile("bioglove")), bytearray()
    from_file(hub, "mag", Glove(3).tumble())
    with calibrating(hub, "mag") as process:
        wait_until(lambda: heard.extend(pty.read()) or heard.count(b"cal") >= 2)  # the first goes unanswered
        player.hear(bytes(heard))
        play(pty, process, player.take(0.1) + player.take(39) + player.take(2).replace(b"*", b"?"))
        play(pty, process, wire(glove.tumble(100)))
        assert process.wait(60) == 0, process.stderr.read()
        said = process.stdout.read()
    assert said.index("hand's sensor") < said.index("forearm's sensor") < said.index("start afresh")
    assert_recovered(hub, glove, "mag", 0.02)


def test_a_bias_is_measured_over_bluetooth(hub, bluez):
    glove, peripheral = Glove(), bluez.add("AA:BB:CC:DD:EE:01", module="rn4871")
    peripheral.greeting = wire(glove.still(10))
    hub.configure(
        [{"id": "right", "profile": "bioglove", "link": {"ble": peripheral.address}, "timeout_s": 60}]
    )
    cli("calibrate", "gyr", "--config", hub.config)
    assert stored(hub)["hand.gyr"].offset == pytest.approx(glove.offsets["hand.gyr"], abs=0.001)


def test_a_glove_that_never_answers_is_asked_ten_times(hub, pty, monkeypatch):
    monkeypatch.setattr(live, "ASK_S", 0.0)
    monkeypatch.setattr(live, "LETTER_S", 0.01)
    config = load_config(hub.config)
    with pytest.raises(InputError, match="no answer to `cal` in 10 tries"):
        Run(config.gateway.state_dir, config.devices[0], "mag", (), print).live(exchange=True)
    assert pty.read() == b"cal" * 10


def test_unplugging_midway_stores_nothing(hub, pty):
    with calibrating(hub, "acc") as process:
        process.stdout.readline()
        play(pty, process, wire(Glove().six_positions(3)))
        pty.unplug()
        assert process.wait(60) == 2
        assert process.stderr.read().startswith("right: ")
    assert not stored(hub)


def test_the_daemon_holds_the_port_and_applies_a_result_on_reload(daemon, pty, subscriber):
    glove, listener = Glove(), subscriber("glove/+/right/features")
    daemon.configure([{"id": "right", "profile": "bioglove", "link": {"serial": pty.path}}]).start()

    def resting_acceleration():
        seen = len(listener.messages)
        # Unless the stream says that it is not in real time, its pace here is judged as the glove's rate.
        pty.write(label_line(["simulated"], speed=50))
        wait_until(lambda: pty.write(wire(glove.still(1))) or len(listener.messages) > seen + 2)
        return listener.json()[-1]["sites"]["hand"]["linear_acc_rms_m_s2"]

    assert resting_acceleration() > 0.2
    refused = cli("calibrate", "gyr", "--config", daemon.config, status=2)
    assert "the daemon is running and holds its link" in refused.stderr
    from_file(daemon, "acc", glove.six_positions())
    from_file(daemon, "gyr", glove.still())
    daemon.reload()
    wait_until(lambda: "reloaded" in daemon.log)
    assert resting_acceleration() < 0.1
