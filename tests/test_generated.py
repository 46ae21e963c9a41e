import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
DERIVED = runpy.run_path(str(ROOT / "scripts/generate"))["derived_files"]()


@pytest.mark.parametrize("name", DERIVED)
def test_a_derived_file_equals_its_source(name):
    assert (ROOT / name).read_text() == DERIVED[name], "run .venv/bin/python scripts/generate"
