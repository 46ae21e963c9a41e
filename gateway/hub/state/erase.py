"""Erasing a patient from a state folder whose lock the caller holds.

The selection is written down first and deleted last, and every step can be taken twice. So whoever next holds
the lock finishes an erasure that was cut short.

The inbox's ledger and the checksums of uploads stay. They hold no id and no signal, and they keep the
patient's recordings from being taken in again under the next wearer's name.
"""

from __future__ import annotations

import mmap
import os
import re
from collections.abc import Iterator
from pathlib import Path

import msgspec

from gateway.core.errors import InputError
from gateway.delivery.spool.disk import put
from gateway.delivery.spool.rewrite import remove_messages, remove_raw
from gateway.hub.exams.journal import journals, read_journal
from gateway.hub.state.erase_history import erase_history
from gateway.hub.state.folder import replaced_states, sync
from gateway.hub.state.selection import Selection

VERSION = 1
PLAN = "erasing.json"
_SHORTEST_SOUGHT_ID = 4
"""A shorter id occurs by chance in any large file."""


class _Plan(msgspec.Struct):
    version: int
    selection: Selection


def erase(state_dir: Path, selection: Selection) -> None:
    """Erase what `find_holdings` has selected."""
    put(state_dir / PLAN, msgspec.json.encode(_Plan(version=VERSION, selection=selection)))
    finish_erasing(state_dir)


def finish_erasing(state_dir: Path) -> Selection | None:
    """Carry out the erasure that has been begun, if there is one, and return its selection."""
    path = state_dir / PLAN
    if not path.exists():
        return None
    try:
        plan = msgspec.json.decode(path.read_bytes(), type=_Plan)
    except msgspec.DecodeError:
        plan = None
    if plan is None or plan.version != VERSION:
        raise InputError(f"{path}: cannot be read; delete it, and run `erase` again")
    try:
        for folder in (state_dir, *replaced_states(state_dir)):
            _erase_from(folder, plan.selection)
    except (OSError, InputError) as error:
        raise InputError(
            f"{error}\nThe erasure is not finished. Mend that, and run `erase` again or start the daemon."
        ) from None
    # A deleted file must not come back after a power cut, once nothing says that it should go.
    for parent, _, _ in os.walk(state_dir):
        sync(Path(parent))
    path.unlink()
    sync(state_dir)
    return plan.selection


def files_that_mention(state_dir: Path, patient: str) -> Iterator[Path]:
    """Yield the files in which an id stands as a word, such as in a note that is about somebody else."""
    if len(patient) < _SHORTEST_SOUGHT_ID:
        return
    # The id comes first in the pattern, which lets the search skip ahead.
    name = re.escape(patient.encode())
    word = re.compile(name + rb"(?![\w-])(?<![\w-]" + name + rb")")
    for path in sorted(state_dir.rglob("*")):
        if _is_in(word, path):
            yield path


def may_linger(state_dir: Path, selection: Selection, damaged: list[Path]) -> bool:
    """Tell whether something of a selection may lie in freed pages, torn records or `damaged` histories."""
    if selection.unnamed and damaged:
        return True
    if selection.patient is None:
        return False
    # In a database's pages, one column's text runs into the next.
    anywhere = re.compile(re.escape(selection.patient.encode()))
    if any(_is_in(anywhere, path) for path in damaged):
        return True
    return any(files_that_mention(state_dir, selection.patient))


def _is_in(pattern: re.Pattern[bytes], path: Path) -> bool:
    if not path.is_file() or not path.stat().st_size:
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        return pattern.search(data) is not None


def _erase_from(folder: Path, selection: Selection) -> None:
    # The spool comes first: that frees the room which rewriting the history needs.
    remove_raw(folder, selection.covers_raw)
    remove_messages(folder, selection.covers_message)
    for path in journals(folder):
        try:
            is_chosen = read_journal(path).id in selection.evaluations
        except ValueError:
            is_chosen = True  # It could be anybody's, and nothing can be made of it.
        if is_chosen:
            path.unlink()
    erase_history(folder, selection)
