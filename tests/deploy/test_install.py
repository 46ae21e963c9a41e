"""The installer, always in a scratch root."""

import fcntl
import json
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

import pytest
import typer

from gateway.cli import build
from tests.support.daemon_fixtures import Daemon
from tests.support.recordings import shaking
from tests.support.waiting import wait_until
from tests.support.wheelhouse import offline_pip

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(os.getuid() != 0, reason="the installer changes user, so it needs root")
# The real installation needs half a minute of CPU, and may get a twentieth of a core.
PATIENCE_S = 600

# Stand-ins, so that only one test waits for a real build. A checkout's gateway/fault says how it fails.
PYTHON = """#!/bin/sh
[ "$2" = venv ] || exit 0
mkdir "$3/bin" && cp "${0%/*}/pip" "${0%/*}/glove-gateway" "$3/bin" && cp "$3/source/gateway/fault" "$3"
"""
PIP = '#!/bin/sh\necho "pip $*" >>"$CALLS"\n! grep -q build "${0%/*}/../fault"\n'
PROGRAM = '#!/bin/sh\necho "$(id -u) $*"\n! grep -q check "${0%/*}/../fault"\n'
SYSTEMCTL = """#!/bin/sh
current=${0%/*}/../opt/glove-gateway/current
case $1 in
is-active) case " $SERVICES " in *" $2 "*) echo "$STATE" ;; *) echo inactive ;; esac ;;
restart)
    shift
    echo "$*" >"$CALLS.services"
    echo "restart $(cat "$current/fault")" >>"$CALLS" && ! grep -q start "$current/fault"
    ;;
esac
"""


def script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755)


def run(*command, status=0, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr


@pytest.fixture
def root():
    # Not under tmp_path, which the service's user could not enter.
    with tempfile.TemporaryDirectory(prefix="glove-root-") as folder:
        Path(folder).chmod(0o755)
        yield Path(folder)


class Hub:
    """A scratch root in which systemd seems to run."""

    def __init__(self, root, folder):
        self.root, self.checkout, self.tools = root, folder / "checkout", folder / "tools"
        self.opt, self.config = root / "opt/glove-gateway", root / "etc/glove-gateway/config.toml"
        for name in ("deploy", "systemd"):
            shutil.copytree(ROOT / name, self.checkout / name)
        for path in ROOT.iterdir():
            if path.is_file():
                shutil.copy(path, self.checkout)
        for name in ("gateway", "pipelines"):
            (self.checkout / name).mkdir()
        for name, text in {"python": PYTHON, "pip": PIP, "glove-gateway": PROGRAM}.items():
            script(self.tools / name, text)
        script(root / "bin/systemctl", SYSTEMCTL)
        script(root / "bin/udevadm", "#!/bin/sh\n")
        (root / "run/systemd/system").mkdir(parents=True)

    def install(self, release, *arguments, state="active", services="glove-gateway", status=0):
        """Return the calls of pip and the restarts."""
        (self.checkout / "gateway/fault").write_text(release)
        with (self.checkout / "systemd/glove-gateway.service").open("w") as unit:
            unit.write(f"# {release}\n")
        (calls := self.tools / "calls").write_text("")
        environment = os.environ | {"PYTHON": str(self.tools / "python"), "CALLS": str(calls), "STATE": state}
        environment["SERVICES"] = services
        command = (self.checkout / "deploy/install", "--root", self.root, *arguments)
        self.said = run(*command, status=status, env=environment, umask=0o077)
        return calls.read_text().splitlines()

    def files(self, *folders):
        paths = [path for folder in folders for path in (self.root / folder).rglob("*") if path.is_file()]
        return {path: (path.read_bytes(), path.stat().st_mode, path.stat().st_uid) for path in paths}

    def release(self, name="current"):
        return (self.opt / name / "fault").read_text()


@pytest.fixture
def hub(root, tmp_path):
    made = Hub(root, tmp_path)
    (pip,) = made.install("one", state="inactive")
    assert "--constraint" in pip and "systemctl enable --now" in made.said
    made.config.write_text("# the operator's own\n")
    (root / "var/lib/glove-gateway/history.sqlite").write_text("measurements")
    return made


def test_a_second_run_changes_nothing(hub):
    before = hub.files(".")
    assert hub.install("one") == []
    assert hub.files(".") == before


def test_an_upgrade_keeps_configuration_state_extras_and_one_earlier_release(hub):
    kept = hub.files("etc/glove-gateway", "var")
    assert hub.install("two", "--vqf")[1:] == ["restart two"]
    pip, restart = hub.install("three", state="failed")
    assert pip.endswith("[vqf]") and restart == "restart three"
    assert (hub.release(), hub.release("previous")) == ("three", "two")
    assert len(list((hub.opt / "releases").iterdir())) == 2
    assert hub.install("two") == ["restart two"]
    assert hub.files("etc/glove-gateway", "var") == kept


def test_extras_add_up(hub):
    hub.install("two", "--vqf")
    assert hub.install("three", "--files", "--clinic")[0].endswith("[clinic,files,vqf]")


def test_an_upgrade_restarts_the_services_that_run_and_no_others(hub):
    hub.install("two", services="glove-gateway-collector glove-gateway-site")
    assert (hub.tools / "calls.services").read_text() == "glove-gateway-collector glove-gateway-site\n"


def test_the_installer_does_not_hide_the_package(hub):
    script(hub.root / "usr/lib/glove-gateway/bin/glove-gateway", "")
    assert hub.install("two", status=2) == []
    assert "apt remove glove-gateway" in hub.said


def test_a_stopped_service_stays_stopped(hub):
    assert len(hub.install("two", state="inactive")) == 1
    assert hub.release() == "two"


@pytest.mark.parametrize(
    ("fault", "restarts"), [("build", []), ("check", []), ("start", ["restart start", "restart one"])]
)
def test_a_failed_upgrade_leaves_the_old_release_running(hub, fault, restarts):
    before = hub.files("etc", "usr", "var")
    assert hub.install(fault, status=1)[1:] == restarts
    assert "stays in use" in hub.said
    assert hub.release() == "one"
    assert hub.files("etc", "usr", "var") == before
    assert hub.install("two")[1:] == ["restart two"]
    assert len(list((hub.opt / "releases").iterdir())) == 2


def test_mistakes_and_a_second_installer_are_refused(hub):
    assert hub.install("two", "--vfq", status=2) == [] and "usage" in hub.said
    assert hub.install("two", "--root", "", status=2) == [] and "not a folder" in hub.said
    descriptor = os.open(hub.opt, os.O_RDONLY)
    fcntl.flock(descriptor, fcntl.LOCK_EX)
    assert hub.install("two", status=1) == [] and "Another installation" in hub.said
    os.close(descriptor)


def test_the_wrapper_adds_the_configuration_and_writes_state_as_the_service(hub):
    wrapper, user = (
        hub.root / "usr/local/bin/glove-gateway",
        (hub.root / "var/lib/glove-gateway").stat().st_uid,
    )
    assert user != 0
    assert run(wrapper, "spool", "requeue") == f"{user} spool requeue --config {hub.config}\n"
    assert run(wrapper, "check", "-c", "mine.toml") == f"{user} check -c mine.toml\n"
    assert run(wrapper, "export", "a b.csv") == f"0 export a b.csv --config {hub.config}\n"
    assert run(wrapper, "analyze", "a.csv") == "0 analyze a.csv\n"
    assert run(wrapper, "report", "--side", "left") == f"0 report --side left --config {hub.config}\n"
    assert run(wrapper, "report", "--join", "a.csv") == "0 report --join a.csv\n"
    assert not list((hub.root / "run").glob("glove-gateway.*"))


def test_the_wrapper_runs_the_installed_clinic_as_its_user_and_leaves_other_clinics_alone(hub, tmp_path):
    wrapper = hub.root / "usr/local/bin/glove-gateway"
    config = hub.root / "etc/glove-clinic/clinic.toml"
    user = (hub.root / "var/lib/glove-clinic").stat().st_uid
    assert user not in (0, (hub.root / "var/lib/glove-gateway").stat().st_uid)

    def called(*arguments, folder=tmp_path):
        return run(wrapper, *arguments, cwd=folder).strip()

    assert called("clinic", "create-admin", "a@b.c") == f"{user} clinic create-admin a@b.c --config {config}"
    assert called("collect", "--retire") == f"{user} collect --retire --config {config}"
    assert called("collect", f"--config={config}") == f"{user} collect --config={config}"
    assert called("collect", folder=config.parent) == f"{user} collect"
    assert called("collect", "-c", "mine.toml") == "0 collect -c mine.toml"
    assert called("clinic", "demo") == "0 clinic demo"
    (tmp_path / "clinic.toml").touch()
    assert called("clinic", "serve") == "0 clinic serve"


def test_the_wrapper_knows_every_command_that_needs_the_hubs_configuration(hub):
    wrapper = hub.root / "usr/local/bin/glove-gateway"
    commands = typer.main.get_command(build()).commands
    # A recording need not come from this hub's glove, and the collector has the clinic's configuration.
    for name in commands.keys() - {"analyze", "collect"}:
        if any("--config" in parameter.opts for parameter in commands[name].params):
            assert str(hub.config) in run(wrapper, name), f"deploy/wrapper should list `{name}`"


@pytest.mark.timeout(3 * PATIENCE_S)
def test_a_real_installation_runs_and_can_be_operated(root, tmp_path, mosquitto, subscriber, monkeypatch):
    # The first of root's commands then compiles the modules that the others use.
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    # Optimised C and bytecode for every library are most of the time, and no part of what is tested.
    script(tmp_path / "cc", '#!/bin/sh\nexec cc "$@" -O0 -g0\n')
    quick = {"CC": str(tmp_path / "cc"), "PIP_COMPILE": "no", "PYTHON": "/usr/bin/python3"}
    with offline_pip("/usr/bin/python3") as offline:
        run(ROOT / "deploy/install", "--root", root, env=os.environ | quick | offline)
    wrapper, etc = root / "usr/local/bin/glove-gateway", root / "etc/glove-gateway"
    state = root / "var/lib/glove-gateway"

    def command(*arguments):
        sudo = os.environ | {"SUDO_UID": "1234", "SUDO_GID": "1234"}
        return run(wrapper, *arguments, cwd=tmp_path, env=sudo, umask=0o022)

    shutil.copytree("/lib/systemd/system", root / "lib/systemd/system", symlinks=True)
    script(root / "bin/kill", "")
    # The link is absolute, and systemd-analyze would look for its target below the root once more.
    (root / root.relative_to("/")).parent.mkdir(parents=True)
    (root / root.relative_to("/")).symlink_to("/")
    units = [unit.name for unit in ROOT.glob("systemd/*.service")]
    assert not run("systemd-analyze", "verify", f"--root={root}", "--man=no", *units)

    (etc / "wear.csv").write_text(shaking(13))
    tremor = json.loads(command("analyze", "--json", etc / "wear.csv").splitlines()[1])
    assert tremor["amplitude_cm"] == pytest.approx(2, rel=0.1)

    heard, daemon, token = subscriber(), Daemon(etc, mosquitto.url), etc / "credentials/http-token"
    token.write_text("0123456789abcdef\n")
    token.chmod(0o600)
    device = {"id": "right", "record": True, "link": {"replay": "wear.csv", "speed": 100}}
    daemon.configure([device], http={"token_credential": "http-token"})
    with subprocess.Popen([wrapper, "run"], cwd=tmp_path, start_new_session=True) as service:
        try:
            wait_until(lambda: service.poll() is not None or len(heard.json("tremor")) == 3, PATIENCE_S)
            said = subprocess.run([wrapper, "status"], capture_output=True, text=True).stdout
            assert "right (csv over replay)" in said
            assert "rest_tremor" in command("assess")
            assert daemon.get("/")[0] == 401
            assert daemon.get("/", Authorization="Bearer 0123456789abcdef")[0] == 200
        finally:
            os.killpg(service.pid, signal.SIGTERM)
    wait_until(lambda: heard.json("hub/status")[-1]["state"] == "offline", PATIENCE_S)
    wait_until(lambda: subprocess.run(["flock", "--nonblock", state, "true"]).returncode == 0, PATIENCE_S)
    assert "650 samples" in command("export", "morning.csv")
    assert (tmp_path / "morning.csv").stat().st_mode & 0o004
    assert "Wrote week.html" in command("report", "-o", "week.html")
    assert (tmp_path / "week.html").stat().st_uid == 1234
    assert "To calibrate" in command("calibrate")
    assert "requeued: 0" in command("spool", "requeue")
    assert {path.stat().st_uid for path in (state, *state.rglob("*"))} == {state.stat().st_uid} != {0}
    assert state.stat().st_mode & 0o077 == (etc / "credentials").stat().st_mode & 0o077 == 0
