"""Loopback ports that stay free until a test's server binds them, and while it restarts.

A port from `bind(0)` would not: once it is released, the kernel may give it to any other process.
"""

import itertools
import socket
from functools import cache

BLOCK_SIZE = 400
# Linux takes its own ports from 32768 up.
BLOCK_STARTS = range(20000, 32000, BLOCK_SIZE)

_locks = []


def free_port():
    for port in itertools.islice(_own_ports(), BLOCK_SIZE):
        with socket.socket() as probe:
            if _binds(probe, ("127.0.0.1", port)):
                return port
    raise AssertionError("every port of this process's block is in use")


@cache
def _own_ports():
    """Claim a block of ports for the life of this process, by holding an abstract socket of its name."""
    lock = socket.socket(socket.AF_UNIX)
    _locks.append(lock)
    for start in BLOCK_STARTS:
        if _binds(lock, f"\0glove-test-ports-{start}"):
            return itertools.cycle(range(start, start + BLOCK_SIZE))
    raise AssertionError("other test processes hold every block of ports")


def _binds(probe, address):
    try:
        probe.bind(address)
    except OSError:
        return False
    return True
