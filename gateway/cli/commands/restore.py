"""`restore`"""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn
from gateway.cli.state_folder import daemon_stopped, explained_errors, users_files


def command(
    backup: Annotated[Path, Argument(metavar="BACKUP", help="A file that `backup` wrote.")],
    config: ConfigFile = DEFAULT_CONFIG,
) -> None:
    """Put a backup in place of the hub's state, which is kept beside it. Stop the daemon first."""
    from gateway.delivery.spool.survey import read_backlog
    from gateway.hub.state.restore import restore
    from gateway.processing.config import load_config

    hub = load_config(config)
    state_dir = hub.gateway.state_dir
    with explained_errors(state_dir), daemon_stopped(state_dir):
        manifest, replaced = restore(backup, state_dir, users_files(hub, config))
        print(f"Restored the state that {manifest.gateway} had at {manifest.created}.")
        if replaced is not None:
            print(f"The state that it replaces is kept in {replaced}. Delete that once you are content.")
            undelivered = sum(1 for _ in read_backlog(replaced))
            if undelivered:
                warn(
                    f"the replaced state has {undelivered} undelivered messages, and only those that are in "
                    f"the backup too will be sent; `spool export --state-dir {replaced}` prints them all"
                )
    print("A patient who was erased since that time is back, and must be erased again.")
    if manifest.gateway != hub.gateway.id:
        warn(
            f"the backup is of {manifest.gateway}, and this hub is {hub.gateway.id}; "
            "the page and reports show its history only under the same gateway.id"
        )
