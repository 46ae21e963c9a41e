"""Settings of the whole process that make `analyze` faster. No result depends on them."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_KEPT_BYTES = 32 << 20


def before_imports() -> None:
    """Tune the process. Garbage is then not collected until `after_imports`."""
    gc.disable()
    # This spares Python its last search for cycles, as it exits.
    atexit.register(gc.freeze)
    # To look for plugins, pydantic would open a file of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    _keep_freed_memory()


def after_imports() -> None:
    """Collect garbage again, but never search among the imports' objects, which last until the exit."""
    if not gc.isenabled():
        gc.freeze()
        gc.enable()


def _keep_freed_memory() -> None:
    """glibc gives each large array back to the kernel, which must then clear new pages for the next."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is not None:
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
