"""The command line. Each module of `commands` holds a `command` function or a typer `app`."""

from __future__ import annotations

import importlib
import os
import pkgutil
import sys
from typing import Annotated

import typer

from gateway.cli import commands
from gateway.core.errors import InputError

ABOUT = "Measure tremor and hand movement from sensor gloves. A research tool: it diagnoses nothing."


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"glove-gateway {version('glove-gateway')}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def build(only: str | None = None) -> typer.Typer:
    """Gather the commands, or just the one named `only` if there is such a command."""
    app = typer.Typer(
        help=ABOUT,
        callback=_before_any_command,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    # Importing only the command that is asked for makes it start sooner.
    if only in names:
        names = [only]
    for name in names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def main() -> None:
    """Run `glove-gateway`."""
    # Our matrices are tiny: BLAS threads would only spin, and take memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if sys.argv[1:2] == ["analyze"]:
        from gateway.cli import tuning

        tuning.before_imports()
    try:
        build(*sys.argv[1:2])(prog_name="glove-gateway")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
