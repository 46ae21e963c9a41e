"""The libraries of the `files` extra, which a hub does without."""

from __future__ import annotations

import importlib
from pathlib import Path

from gateway.core.errors import InputError

_INSTALL = "run pip install '.[files]' in the checkout, or pip install {}"


def require(module: str, path: Path) -> None:
    """Raise an InputError that gives the command to install a library, unless it can be imported."""
    try:
        importlib.import_module(module)
    except ImportError:
        package = module.replace("_", "-")
        raise InputError(f"{path}: reading it needs {package}: {_INSTALL.format(package)}") from None
