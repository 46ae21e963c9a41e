"""The format of a backup: a ZIP file with `backup.json`, and the state folder's files under `state/`."""

from __future__ import annotations

import zipfile
from pathlib import Path

import msgspec

from gateway.core.errors import InputError

FORMAT = "glove-gateway backup"
VERSION = 1
MANIFEST = "backup.json"
STATE = "state"
_MAX_MANIFEST_BYTES = 10_000


class _Heading(msgspec.Struct):
    """The part of the manifest that every version has."""

    format: str
    version: int


class Manifest(_Heading):
    """What a backup says of itself."""

    gateway: str
    created: str
    """RFC 3339."""
    entries: int
    """How many files and folders there are under `state/`."""


def read_manifest(archive: zipfile.ZipFile, path: Path) -> Manifest:
    """Return a backup's manifest, or raise `InputError` if this release cannot restore it."""
    try:
        with archive.open(MANIFEST) as file:
            text = file.read(_MAX_MANIFEST_BYTES)
        heading = msgspec.json.decode(text, type=_Heading)
        if heading.format == FORMAT and heading.version == VERSION:
            return msgspec.json.decode(text, type=Manifest)
    except (KeyError, msgspec.DecodeError):
        raise InputError(f"{path}: is not a file that `glove-gateway backup` wrote") from None
    raise InputError(
        f"{path}: is a backup of version {heading.version}, and this glove-gateway knows version {VERSION}; "
        "upgrade glove-gateway"
    )
