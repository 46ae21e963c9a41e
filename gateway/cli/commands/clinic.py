"""`clinic`"""

import getpass
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gateway.cli.shared import Seconds, run_for
from gateway.core.errors import InputError
from gateway.core.notice import NOTICE

app = typer.Typer(help="The clinic's site, where clinicians see their homes.", no_args_is_help=True)
ClinicFile = Annotated[Path, Option("--config", "-c", metavar="FILE", help="The clinic's configuration.")]
DEFAULT_CONFIG = Path("clinic.toml")
LIBRARIES = ("argon2", "flask", "flask_wtf", "limits", "waitress")


@app.command()
def serve(config: ClinicFile = DEFAULT_CONFIG) -> None:
    """Serve the site. `collect` fills its database."""
    _need_extra()

    import asyncio
    import logging

    from gateway.clinic.settings import load_clinic
    from gateway.clinic.site.accounts import Accounts
    from gateway.clinic.site.app import make_site
    from gateway.clinic.site.server import serving
    from gateway.clinic.site.tables import site_database
    from gateway.core.logs import start_logging
    from gateway.core.notify import notify

    settings = load_clinic(config)
    log = logging.getLogger(__name__)

    async def work() -> None:
        with site_database(settings.database) as engine:
            with engine.connect() as connection:
                if not Accounts(connection).has_admin():
                    log.warning("there is no administrator yet: run `glove-gateway clinic create-admin`")
            with serving(make_site(engine, settings.site), settings.site) as url:
                log.info("serving %s on %s. %s", url, settings.site.listen, NOTICE)
                notify("READY=1")
                await asyncio.Event().wait()

    start_logging()
    run_for(None, work)


@app.command()
def create_admin(
    email: Annotated[str, Argument(help="What the administrator signs in with.")],
    config: ClinicFile = DEFAULT_CONFIG,
    name: Annotated[str, Option(help="The name that the site shows.")] = "Administrator",
    replace: Annotated[bool, Option("--replace", help="Take over the account if there is one.")] = False,
) -> None:
    """Make an administrator. The password is asked for, or is the first line of standard input."""
    _need_extra()

    from gateway.clinic.settings import load_clinic
    from gateway.clinic.site import access_log
    from gateway.clinic.site.accounts import Accounts
    from gateway.clinic.site.tables import site_database
    from gateway.clinic.site.text import email_address

    email = email_address(email)
    with site_database(load_clinic(config).database) as engine:
        with engine.connect() as connection:
            if Accounts(connection).find(email) and not replace:
                raise InputError(
                    f"{email} has an account; --replace makes it an administrator with a new password"
                )
        password = _password()
        with engine.begin() as connection:
            Accounts(connection).make_admin(email, name, password)
            access_log.record(connection, "(command line)", "", "made an administrator", email)
    print(f"{email} is an administrator.")


@app.command()
def demo(
    seconds: Seconds = None,
    port: Annotated[int, Option(min=0, max=65535, help="The site's port, if it is free.")] = 9480,
) -> None:
    """Run a whole clinic: simulated homes, a broker, a collector and the site."""
    _need_extra()
    print("Starting the demo clinic. All of its data is simulated, and is deleted when it stops.", flush=True)

    import logging

    from gateway.cli.demo.clinic import show_clinic
    from gateway.core.logs import start_logging

    start_logging(logging.WARNING)
    run_for(None, lambda: show_clinic(port, seconds))


def _need_extra() -> None:
    if missing := [name for name in LIBRARIES if find_spec(name) is None]:
        raise InputError(
            f"the clinic's site needs {', '.join(missing)}: run pip install '.[clinic]' in the checkout"
        )


def _password() -> str:
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    password = getpass.getpass("Password: ")
    if password != getpass.getpass("The same again: "):
        raise InputError("the two passwords differ")
    return password
