"""The units' sandboxes. `systemd-analyze verify` needs an installation, so it is in test_install.py."""

import os
import re
import signal
import subprocess
from pathlib import Path

import pytest
import trustme

from tests.support.daemon_fixtures import COMMAND
from tests.support.recordings import shaking
from tests.support.waiting import wait_until

UNIT = Path(__file__).parents[2] / "systemd" / "glove-gateway.service"
ADDRESS = "AA:BB:CC:DD:EE:01"
# OpenBLAS's mbind is a hint. Only root, as in CI, hands its files over to the state folder's owner.
REFUSED_HARMLESSLY = {"mbind"} | ({"fchown", "lchown", "fchownat"} if os.getuid() == 0 else set())


def setting(name):
    return re.findall(rf"^{name}=(.*)", UNIT.read_text(), re.MULTILINE)


def allowed_calls():
    listing = subprocess.run(["systemd-analyze", "syscall-filter"], capture_output=True, text=True).stdout
    blocks = [re.sub("#.*", "", block).split() for block in listing.split("\n\n")]
    groups = {block[0]: block[1:] for block in blocks if block}

    def expand(names):
        return {call for name in names for call in (expand(groups[name]) if name[0] == "@" else [name])}

    allowed = set()
    for line in setting("SystemCallFilter"):
        calls = expand(line.removeprefix("~").split())
        allowed = allowed - calls if line[0] == "~" else allowed | calls
    return allowed


@pytest.mark.parametrize("unit", sorted(UNIT.parent.glob("*.service")), ids=lambda unit: unit.stem)
def test_the_exposure_is_2_or_less(unit):
    command = ["systemd-analyze", "security", "--offline=true", "--threshold=20", unit]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_daemon_does_nothing_that_the_sandbox_forbids(daemon, mosquitto, pty, bluez, tmp_path):
    authority, card, trace = trustme.CA(), tmp_path / "card", tmp_path / "trace"
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "broker.pem")
    mosquitto.restart(certfile=tmp_path / "broker.pem", keyfile=tmp_path / "broker.pem")
    card.mkdir()
    (card / "a.csv").write_text(shaking(5))
    glove = bluez.add(ADDRESS)
    links = {
        "cable": {"serial": pty.path},
        "radio": {"ble": ADDRESS},
        "card": {"inbox": card, "poll_s": 0.05},
    }
    devices = [{"id": name, "link": link, "record": name != "card"} for name, link in links.items()]
    daemon.configure(devices, mqtt={"url": mosquitto.url.replace("mqtt:", "mqtts:"), "ca_file": "ca.pem"})

    command = [
        "strace",
        "-D",
        "-f",
        "-e",
        "inject=mbind:error=EPERM",
        "-o",
        trace,
        *COMMAND,
        "run",
        "--config",
        daemon.config,
    ]
    daemon.process = subprocess.Popen(command, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    wait_until(lambda: glove.subscribed, timeout=120)
    glove.send(shaking(6).encode())
    pty.write(shaking(6).encode())
    wait_until(lambda: all(daemon.metric("glove_messages_total", device=name) for name in links), timeout=120)
    wait_until(lambda: daemon.metric("glove_broker_acknowledged_total"))
    daemon.reload()
    pid = daemon.process.pid
    assert daemon.stop(signal.SIGTERM) == 0
    wait_until(lambda: re.search(rf"^{pid} +\+\+\+ exited", trace.read_text(), re.MULTILINE))

    text = trace.read_text()
    calls = set(re.findall(r"^\d+ +(\w+)\(", text, re.MULTILINE))
    assert "setpriority" in calls and calls & {"adjtimex", "clock_adjtime"}
    assert calls - allowed_calls() <= REFUSED_HARMLESSLY
    assert setting("SystemCallErrorNumber") == ["EPERM"] and not setting("ProtectClock")
    assert set(re.findall(r" socket(?:pair)?\((\w+)", text)) <= set(
        *map(str.split, setting("RestrictAddressFamilies"))
    )
    assert not re.search(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC", text)
    written = set(re.findall(r'openat\(.*?"(/[^"]*)", O_(?:WRONLY|RDWR)', text))
    assert {path for path in written if not path.startswith(str(tmp_path / "state"))} == {str(pty.path)}
