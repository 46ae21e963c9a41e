"""The import's process: a job comes in on standard input, and its steps go out on standard output.

Both ends of the pipes are the same program, and nothing pickled is ever stored.
"""

from __future__ import annotations

import logging
import os
import pickle
import signal
import struct
import sys

from gateway.hub.inbox.importer import steps

LENGTH = struct.Struct("<I")


def main() -> None:
    """Do one job, at low priority. A full pipe makes it wait for the daemon."""
    os.nice(10)
    logging.disable()  # the readers' warnings name files
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    # Signals meant for the daemon reach its whole group, and the daemon ends this process itself.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    output = sys.stdout.buffer
    sys.stdout = sys.stderr  # A stray print must not reach the pipe.
    for step in steps(pickle.load(sys.stdin.buffer)):
        data = pickle.dumps(step)
        output.write(LENGTH.pack(len(data)) + data)
        output.flush()


if __name__ == "__main__":
    main()
