"""`backup`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn
from gateway.cli.state_folder import explained_errors, require_state, users_files
from gateway.core.errors import InputError


def command(
    out: Annotated[Path, Argument(metavar="OUT", help="The file to write, such as hub.zip.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Copy all that the hub stores into one private file. The daemon may be running."""
    from gateway.hub.state.backup import back_up
    from gateway.processing.config import load_config

    hub = load_config(config)
    state_dir = hub.gateway.state_dir
    with explained_errors(out):
        require_state(state_dir)
        # systemd, or a restore that failed, makes the folder before anything is stored in it.
        if not any(state_dir.iterdir()):
            raise InputError(
                f"{state_dir}: is empty, so there is nothing to back up; has the daemon run yet?"
            )
        back_up(state_dir, out, gateway=hub.gateway.id, warn=warn, users_files=users_files(hub, config))
        size_mb = out.stat().st_size / 1e6
    print(f"{out}: {size_mb:.1f} MB. It holds patients' data and is not encrypted, so keep it safe.")
