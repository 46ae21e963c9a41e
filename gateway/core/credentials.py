"""Secrets, which come from a file or a systemd credential and never from the configuration itself."""

from __future__ import annotations

import os
from pathlib import Path

from gateway.core.errors import InputError
from gateway.core.small_files import read_small_file


def read_secret(file: Path | None, credential: str | None) -> str | None:
    """Return the secret, less its line end, or None where neither source is named."""
    if credential is not None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        if not folder:
            raise InputError(
                f"the credential {credential!r} needs a LoadCredential= line in the systemd unit"
            )
        file = Path(folder, credential)
    if file is None:
        return None
    try:
        secret = read_small_file(file).decode("utf-8-sig").strip("\r\n")
    except UnicodeDecodeError:
        raise InputError(f"{file}: is not UTF-8 text") from None
    if not secret:
        raise InputError(f"{file}: is empty")
    return secret
