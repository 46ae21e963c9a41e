"""Wheels made from the libraries that the tests run on, so that a test can install with no network.

Asking an index is most of an installation's time, and the part that varies most. pip still chooses from these
wheels by the project's own requirements and pins, so a dependency that is not declared is still missed.
"""

import subprocess
import sys
import tempfile
import tomllib
import zipfile
from contextlib import contextmanager
from importlib.metadata import distribution
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

PYPROJECT = Path(__file__).parents[2] / "pyproject.toml"


def needed_names(requirements, extra=""):
    """Yield the name of each distribution that the requirements lead to."""
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": extra}):
            yield canonicalize_name(requirement.name)
            for its_extra in requirement.extras or [""]:
                yield from needed_names(distribution(requirement.name).requires or [], its_extra)


def pack(name, folder):
    installed = distribution(name)
    tags = [line.split()[1] for line in installed.read_text("WHEEL").splitlines() if line.startswith("Tag:")]
    with zipfile.ZipFile(
        folder / f"{name.replace('-', '_')}-{installed.version}-{tags[-1]}.whl", "w"
    ) as wheel:
        for file in installed.files:
            # pip makes commands and bytecode itself.
            if file.parts[0] != ".." and file.suffix != ".pyc":
                wheel.write(file.locate(), file)


@contextmanager
def offline_pip(python):
    """Yield the environment variables with which that Python's pip installs the project from such wheels."""
    ask = [python, "-c", "import sys; print(sys.implementation.cache_tag)"]
    if subprocess.check_output(ask, text=True).strip() != sys.implementation.cache_tag:
        # These libraries were compiled for another version of Python, so pip must ask its index.
        yield {}
        return
    pyproject = tomllib.loads(PYPROJECT.read_text())
    requirements = pyproject["build-system"]["requires"] + pyproject["project"]["dependencies"]
    with tempfile.TemporaryDirectory(prefix="glove-wheels-") as folder:
        for name in set(needed_names(requirements)):
            pack(name, Path(folder))
        yield {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": folder}
