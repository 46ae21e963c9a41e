"""The package's trial, which scripts/check-package runs as root in a booted container.

The container begins as a hub that the last release's deploy/install set up.
Only the standard library is there.
"""

import http.cookiejar
import json
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
import urllib.parse
import urllib.request
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

Message = dict[str, Any]

DEB = "/trial/glove-gateway.deb"
HUB = "glove-gateway"
CLINIC = ("glove-gateway-collector", "glove-gateway-site")
CONFIG = Path("/etc/glove-gateway/config.toml")
FOLDERS = ("/etc/glove-gateway", "/var/lib/glove-gateway", "/etc/glove-clinic", "/var/lib/glove-clinic")
CARD = Path("/media/sdcard")
HEARD = Path("/trial/heard.jsonl")
SITE = "http://127.0.0.1:9480"
CARD_S = 600
CARD_WINDOWS = CARD_S // 4  # a window is 4 s
PATIENCE_S = 600  # a machine that is busy with other work is no fault of the package

CONFIGURATION = """
[gateway]
id = "hub-1"

[[device]]
id = "right"
link = { serial = "/run/glove/port" }
record = true

[[device]]
id = "card"
link = { inbox = "/media/sdcard", poll_s = 0.5 }
"""


def run(*command: str, succeeds: bool = True, text: str = "") -> str:
    """Run a command, and return what it printed."""
    done = subprocess.run(command, capture_output=True, text=True, input=text)
    assert (done.returncode == 0) == succeeds, (
        f"{command} exited {done.returncode}\n{done.stdout}{done.stderr}"
    )
    if succeeds:
        return done.stdout
    return done.stdout + done.stderr


def wait_until(condition: Callable[[], object], what: str) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(1)


def show(unit: str, name: str) -> str:
    return run("systemctl", "show", "--value", "--property", name, unit).strip()


def apt(*arguments: str, succeeds: bool = True) -> str:
    return run("apt-get", "--yes", *arguments, succeeds=succeeds)


def parse(lines: str) -> list[Message]:
    """Read one message a line. A last line that has no end is still being written."""
    return [json.loads(line) for line in lines.split("\n")[:-1]]


def heard() -> list[Message]:
    return parse(HEARD.read_text())


def backlog() -> list[Message]:
    return [line["message"] for line in parse(run("glove-gateway", "spool", "export"))]


def windows(messages: list[Message], device: str) -> set[str]:
    return {one["id"] for one in messages if one["kind"] == "tremor" and one["device"] == device}


def wait_for_the_glove() -> None:
    """Wait until the subscriber has two more windows, and check that the tremor is the simulator's."""
    wanted = len(windows(heard(), "right")) + 2
    wait_until(lambda: len(windows(heard(), "right")) >= wanted, "the glove's windows")
    latest = [one for one in heard() if one["kind"] == "tremor" and one["device"] == "right"][-1]
    assert abs(latest["frequency_hz"] - 5) < 0.5, latest


def kept_files() -> dict[Path, bytes]:
    paths = [path for folder in FOLDERS for path in Path(folder).rglob("*")]
    return {path: path.read_bytes() for path in paths if path.is_file()}


def start_glove() -> None:
    """Play a glove on a pseudo-terminal, which belongs to the service's user so that the hub can open it."""
    properties = ["-p", "User=glove-gateway", "-p", "RuntimeDirectory=glove"]
    simulate = ["glove-gateway", "simulate", "--symlink", "/run/glove/port"]
    run("systemd-run", "--collect", "--unit", "glove", *properties, *simulate)


def start_broker_and_subscriber() -> None:
    """The subscriber's session lasts, so the broker queues for it whenever it is away."""
    Path("/etc/mosquitto/conf.d/trial.conf").write_text("max_queued_messages 100000\n")
    run("systemctl", "restart", "mosquitto")
    subscribe = ["mosquitto_sub", "-h", "127.0.0.1", "-c", "-i", "trial", "-q", "1", "-t", "glove/#"]
    run(*subscribe, "-E")
    HEARD.touch()
    properties = ["-p", f"StandardOutput=append:{HEARD}", "-p", "Restart=always", "-p", "RestartSec=2"]
    run("systemd-run", "--unit", "subscriber", *properties, *subscribe)


def build_up_a_backlog() -> list[Message]:
    CARD.mkdir()
    CONFIG.write_text(CONFIGURATION)
    start_glove()
    run("systemctl", "enable", "--now", HUB)
    wait_for_the_glove()

    run("systemctl", "stop", "mosquitto")
    run("glove-gateway", "simulate", "--seconds", str(CARD_S), "--output", "/trial/day.csv")
    shutil.move("/trial/day.csv", CARD)
    wait_until(lambda: len(windows(backlog(), "card")) >= CARD_WINDOWS, "the card's import")
    wait_until(lambda: len(windows(backlog(), "right")) >= 2, "the glove's backlog")
    waiting = backlog()
    print(f"The earlier release streams. Its broker is stopped, and {len(waiting)} messages wait.")
    return waiting


def fail_to_take_over() -> None:
    process = show(HUB, "MainPID")
    CONFIG.write_text(CONFIGURATION + "misspelt = true\n")
    assert "refuses the configuration" in apt("install", DEB, succeeds=False)
    assert show(HUB, "MainPID") == process
    CONFIG.write_text(CONFIGURATION)
    print("With a configuration that the package refuses, the earlier release runs on.")

    # This lets only the earlier release start.
    drop_in = Path(f"/etc/systemd/system/{HUB}.service.d/trial.conf")
    drop_in.parent.mkdir()
    drop_in.write_text("[Service]\nExecStartPre=/usr/bin/test -e /usr/local/bin/glove-gateway\n")
    assert "the earlier one is back" in run("dpkg", "--configure", HUB, succeeds=False)
    assert show(HUB, "ActiveState") == "active"
    assert show(HUB, "FragmentPath").startswith("/etc/")
    drop_in.unlink()
    print("When the package's service does not start, the earlier release is put back.")


def take_over(waiting: list[Message]) -> None:
    run("dpkg", "--configure", HUB)
    assert "/usr/lib/glove-gateway/bin/" in Path(f"/proc/{show(HUB, 'MainPID')}/cmdline").read_text()
    assert show(HUB, "UnitFileState") == "enabled"
    assert Path(f"/etc/systemd/system/multi-user.target.wants/{HUB}.service").exists()
    assert shutil.which("glove-gateway") == "/usr/bin/glove-gateway"
    assert not Path("/opt/glove-gateway/releases").exists()
    assert CONFIG.read_text() == CONFIGURATION

    # The backlog has grown meanwhile, and all of it must arrive.
    later = backlog()
    assert later[: len(waiting)] == waiting
    run("systemctl", "start", "mosquitto")
    ids = {one["id"] for one in later}
    wait_until(lambda: ids <= {one["id"] for one in heard()}, "the backlog")
    arrived = {one["id"]: one for one in heard() if one["id"] in ids}
    assert list(arrived.values()) == later, "the backlog arrived changed, or out of order"
    wait_for_the_glove()
    print(f"The package took over. {len(arrived)} of {len(later)} messages arrived, unchanged and in order.")


def reload_and_kill() -> None:
    run("systemctl", "reload", HUB)
    run("systemctl", "kill", "--signal", "KILL", HUB)
    wait_until(lambda: show(HUB, "NRestarts") != "0" and show(HUB, "ActiveState") == "active", "a restart")
    wait_for_the_glove()
    print("The service reloads, and comes back from a SIGKILL.")


def stored_windows() -> int:
    with closing(sqlite3.connect("file:/var/lib/glove-clinic/clinic.sqlite?mode=ro", uri=True)) as database:
        return int(database.execute("SELECT count(*) FROM windows").fetchone()[0])


def run_a_clinic() -> None:
    form = {"email": "admin@example.org", "password": "a long enough password"}
    run("glove-gateway", "clinic", "create-admin", form["email"], text=form["password"] + "\n")
    run("systemctl", "enable", "--now", *CLINIC)
    wait_until(stored_windows, "the collector")

    browser = urllib.request.build_opener(urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar()))
    page = browser.open(f"{SITE}/sign-in").read().decode()
    (form["csrf_token"],) = re.findall(r'name="csrf_token"[^>]* value="([^"]+)"', page)
    browser.open(f"{SITE}/sign-in", urllib.parse.urlencode(form).encode())
    wait_until(lambda: "hub-1" in browser.open(f"{SITE}/hubs").read().decode(), "the site to show the hub")
    assert [show(unit, "NRestarts") for unit in CLINIC] == ["0", "0"]
    print("In their sandboxes the collector stores windows, and the site shows the hub to its administrator.")


def upgrade() -> None:
    before = {unit: show(unit, "MainPID") for unit in (HUB, *CLINIC)}
    apt("install", "--reinstall", DEB)
    for unit, process in before.items():
        assert show(unit, "ActiveState") == "active"
        assert show(unit, "MainPID") != process
    wait_for_the_glove()
    assert CONFIG.read_text() == CONFIGURATION
    assert len(windows(heard(), "card")) == CARD_WINDOWS, "the card was imported twice"
    print(f"An upgrade restarts all three services. The card's {CARD_WINDOWS} windows have come once each.")


def remove() -> None:
    run("systemctl", "stop", "glove", HUB, CLINIC[0])
    before = kept_files()
    apt("purge", HUB)
    assert show(CLINIC[1], "ActiveState") == "inactive"
    # The site folds SQLite's journal into its database as it stops.
    after = kept_files()
    changed = {path.name for path in before if after.get(path) != before[path]}
    assert changed <= {"clinic.sqlite", "clinic.sqlite-wal", "clinic.sqlite-shm"}, changed
    assert stored_windows()
    assert not Path("/usr/lib/glove-gateway").exists()
    assert not Path("/opt/glove-gateway").exists()
    print(f"A purge removes the program, and keeps {len(after)} files of configuration and state.")


def install_afresh() -> None:
    for folder in FOLDERS:
        shutil.rmtree(folder)
    run("userdel", "glove-gateway")
    run("userdel", "glove-clinic")

    apt("install", DEB)
    assert show(HUB, "ActiveState") == "inactive"
    assert not run("dpkg", "--verify", HUB)
    run("glove-gateway", "check")
    CONFIG.write_text(CONFIGURATION)
    start_glove()
    run("systemctl", "enable", "--now", HUB)
    wait_for_the_glove()
    print("On a machine that never had it, the package installs and streams the glove to the subscriber.")


def main() -> None:
    if not Path(DEB).exists():
        sys.exit("This is for the container that scripts/check-package boots.")
    assert not shutil.which("gcc")
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    try:
        start_broker_and_subscriber()
        waiting = build_up_a_backlog()
        fail_to_take_over()
        take_over(waiting)
        reload_and_kill()
        run_a_clinic()
        upgrade()
        remove()
        install_afresh()
    except Exception:
        print(run("journalctl", "--no-pager", "--lines", "80"))
        raise


if __name__ == "__main__":
    main()
