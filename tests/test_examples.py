"""The Python in the README and the docs works as printed, and the reference is complete."""

import inspect
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import gateway
import pipelines

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"^ *```py(?:thon)?\n(.*?)^ *```\n(?:\n```text\n(.*?)```)?", re.DOTALL | re.MULTILINE)
"""A block of Python, and what it prints if a block of text comes straight after it."""
EXAMPLES = [
    pytest.param(code, printed, id=f"{page.name}-{number}")
    for page in PAGES
    for number, (code, printed) in enumerate(EXAMPLE.findall(page.read_text()), 1)
]
REFERENCE = (ROOT / "docs" / "python-reference.md").read_text()
PUBLIC = {name: getattr(package, name) for package in (gateway, pipelines) for name in package.__all__}
FOR_SUBCLASSES = {"apply", "design", "estimator", "measure", "prepare", "read", "write", "seconds"}
"""How the built-in operators share their work. None is a way to use one."""


@pytest.mark.parametrize(("code", "printed"), EXAMPLES)
def test_each_example_runs_alone_in_an_empty_folder(tmp_path, code, printed):
    (tmp_path / "example.py").write_text(code)
    done = subprocess.run(
        [sys.executable, "-W", "error::UserWarning", "example.py"],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert not printed or done.stdout == printed
    for picture in re.findall(r'savefig\("(.*?)"', code):
        assert (tmp_path / picture).read_bytes().startswith(b"\x89PNG")


def entry(name):
    """The section that a name heads, or the table row that it starts."""
    found = re.search(rf"^### {name}\n(?s:.*?)(?=^##|\Z)|^\| `{name}` \|.*", REFERENCE, re.MULTILINE)
    assert found, f"{name} is not in the reference"
    return found[0]


def quoted_words(text):
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]*)`", text))))


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_has_every_name_with_its_parameters_and_members(name):
    thing = PUBLIC[name]
    assert set(inspect.signature(thing).parameters) - quoted_words(entry(name)) == set()
    members = {member for member in dir(thing) if not member.startswith("_")}
    assert members - FOR_SUBCLASSES - quoted_words(REFERENCE) == set()
