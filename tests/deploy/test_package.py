"""What can be checked of the package without building it. scripts/check-package tries the real one."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.clinic.settings import load_clinic

ROOT = Path(__file__).parents[2]


def test_the_scripts_pass_shellcheck():
    files = [path for name in ("deploy", "scripts") for path in (ROOT / name).rglob("*") if path.is_file()]
    scripts = [path for path in files if re.match(rb"#!.*bash", path.read_bytes()) or path.suffix == ".sh"]
    assert ROOT / "deploy/debian/postinst" in scripts
    command = ["shellcheck", "--external-sources", *scripts]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


@pytest.mark.parametrize("name", ["package", "check-package", "check-arm64"])
@pytest.mark.parametrize("arguments", [["--arm"], ["--debian", "11"], ["arm64", "--debian"]])
def test_bad_arguments_are_refused_before_anything_is_built(name, arguments, tmp_path):
    environment = {"PATH": "/usr/bin:/bin", "GLOVE_BUILD_CACHE": tmp_path / "cache"}
    done = subprocess.run([ROOT / "scripts" / name, *arguments], capture_output=True, env=environment)
    assert done.returncode == 2
    assert done.stderr
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize("name", ["postinst", "prerm"])
def test_the_package_restarts_and_stops_every_unit(name):
    text = (ROOT / "deploy/debian" / name).read_text()
    assert set(re.findall(r"glove-[\w-]+\.service", text)) == {
        unit.name for unit in ROOT.glob("systemd/*.service")
    }


def test_the_clinics_first_configuration_keeps_its_database_where_the_units_may_write():
    folder = load_clinic(ROOT / "deploy/clinic.toml").database.file.parent
    for name in ("collector", "site"):
        unit = (ROOT / f"systemd/glove-gateway-{name}.service").read_text()
        assert f"\nStateDirectory={folder.relative_to('/var/lib')}\n" in unit


def test_a_card_is_mounted_without_any_write_to_it():
    (command,) = re.findall(r'"(\S*systemd-mount .*)"', (ROOT / "deploy/70-glove-gateway.rules").read_text())
    assert "--fsck=no" in command.split()
    assert "--options=ro," in command


@pytest.mark.parametrize(
    ("found", "status"),
    [
        ([{"id": "another", "score": 2, "size": [1.00001]}], 0),
        ([{"score": 2, "size": [1.1]}], 1),
        ([{"score": 3, "size": [1.0]}], 1),
        ([{"score": 2, "size": [None]}], 1),
        ([], 1),
    ],
)
def test_two_architectures_may_differ_only_by_rounding(found, status, tmp_path):
    (tmp_path / "a").write_text('{"score": 2, "size": [1.0]}\n')
    (tmp_path / "b").write_text("".join(json.dumps(message) + "\n" for message in found))
    command = [sys.executable, ROOT / "scripts/packaging/compare_messages.py", "a", "b"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == status
    assert "Traceback" not in done.stderr
