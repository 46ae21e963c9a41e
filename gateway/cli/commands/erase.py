"""`erase`"""

import sys
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn
from gateway.cli.state_folder import daemon_stopped, explained_errors, require_state
from gateway.core.errors import InputError

if TYPE_CHECKING:
    from gateway.hub.state.holdings import Holdings


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    patient: Annotated[str | None, Option(metavar="ID", help="Whose data to erase.")] = None,
    no_patient: Annotated[
        bool, Option("--no-patient", help="Erase what was recorded with no wearer named.")
    ] = False,
    yes: Annotated[bool, Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Remove one patient's data from the hub, for good. Stop the daemon first."""
    from gateway.hub.state.erase import erase, files_that_mention, finish_erasing
    from gateway.hub.state.holdings import find_holdings
    from gateway.hub.state.restore import finish_restore
    from gateway.processing.config import load_config

    patient = _checked(patient, no_patient)
    hub = load_config(config)
    state_dir = hub.gateway.state_dir
    with explained_errors(state_dir):
        require_state(state_dir)
    with explained_errors(state_dir), daemon_stopped(state_dir):
        finish_restore(state_dir)
        resumed = finish_erasing(state_dir)
        if resumed is not None:
            print("An erasure that had been cut short is finished.")
        if resumed is None or (resumed.patient, resumed.unnamed) != (patient, no_patient):
            holdings = find_holdings(state_dir, patient, unnamed=no_patient)
            _describe(state_dir, holdings)
            if not yes:
                _ask()
            erase(state_dir, holdings.selection)
            print("Erased. What was delivered, exported or backed up is not touched.")
            if None in holdings.wearers:
                warn(
                    "what was recorded with no wearer named stays, and may be theirs; --no-patient erases it"
                )
        if patient is not None:
            for path in files_that_mention(state_dir, patient):
                warn(f"{path}: still has the id in text that is not the patient's own, such as a note")
    if patient in hub.wearers:
        warn(f"{config} still names this wearer; change `patient` there before the daemon starts")


def _checked(patient: str | None, no_patient: bool) -> str | None:
    if patient is None:
        if not no_patient:
            raise InputError("say whose data to erase, with --patient ID or --no-patient")
        return None
    patient = patient.strip()
    try:
        patient.encode()
    except UnicodeEncodeError:
        raise InputError("--patient: is not valid text") from None
    if not patient:
        raise InputError("--patient: is empty; --no-patient erases what names no wearer")
    return patient


def _describe(state_dir: Path, holdings: "Holdings") -> None:
    """Say what would go, and first what would be lost with it. Refuse if there is nothing."""
    from gateway.hub.state.erase import may_linger
    from gateway.hub.state.erase_history import damaged_copies
    from gateway.hub.state.folder import replaced_states

    damaged = [path for folder in (state_dir, *replaced_states(state_dir)) for path in damaged_copies(folder)]
    if not holdings.stored and not may_linger(state_dir, holdings.selection, damaged):
        raise InputError(_nothing_found(state_dir, holdings))
    if holdings.undelivered:
        print("Not delivered, and lost if you go on:")
        _print_counts(holdings.undelivered)
    else:
        print("Nothing is undelivered.")
    print("To be erased:")
    _print_counts(holdings.stored)
    for path in damaged:
        print(f"  {path}, whole: one patient cannot be picked out of a damaged file")
    sys.stdout.flush()


def _nothing_found(state_dir: Path, holdings: "Holdings") -> str:
    patient = holdings.selection.patient
    if patient is None:
        return f"{state_dir}: holds nothing that names no wearer"
    text = f"{state_dir}: holds nothing of this patient"
    for other in sorted(filter(None, holdings.wearers)):
        if other.casefold() == patient.casefold():
            return f"{text}; did you mean {other!r}?"
    if None in holdings.wearers:
        return f"{text}; --no-patient erases what was recorded with no wearer named"
    return text


def _print_counts(counts: Counter[str]) -> None:
    for name, count in counts.items():
        print(f"  {count:>8}  {name}")


def _ask() -> None:
    print("Erase it for good? [y/N] ", end="", flush=True)
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise InputError("\nNothing was erased. Answer y, or give --yes.")
