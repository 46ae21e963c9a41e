"""The machine's time zone, for the length of a test."""

import os
import time
from contextlib import contextmanager
from unittest import mock


@contextmanager
def machine_zone(name):
    try:
        with mock.patch.dict(os.environ, TZ=name):
            time.tzset()
            yield
    finally:
        time.tzset()
