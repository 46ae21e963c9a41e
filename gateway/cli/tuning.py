"""Settings of the whole process, for the commands that go through recordings and then end."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import sys

_OBJECTS_BETWEEN_COLLECTIONS = 100_000
"""Python's 700 suits code that makes cycles. Imports and messages make many objects, and almost none."""
_SWITCH_INTERVAL_S = 0.0002
"""The reading thread needs the GIL only briefly, between its kernels, and by default waits 5 ms for it."""

# The numbers of mallopt's parameters, from glibc's malloc.h.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_KEPT_BYTES = 32 << 20


def tune_for_recordings() -> None:
    """Trade a few megabytes for speed. No result depends on any of this."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    # Python's last search for cycles, as it exits, takes as long as importing numpy.
    atexit.register(gc.freeze)
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    # To look for plugins, pydantic would open a file of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """glibc gives each large array back to the kernel, which must then clear new pages for the next."""
    mallopt = getattr(ctypes.CDLL(None), "mallopt", None)
    if mallopt is not None:
        mallopt(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _KEPT_BYTES)
