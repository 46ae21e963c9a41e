import itertools
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest

from gateway.core import ahead as module
from gateway.core.ahead import ahead, may_fork
from tests.support.waiting import wait_until


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_items_come_in_order_from_another_process():
    made = list(ahead(((number, os.getpid()) for number in range(50)), 3))
    assert [number for number, _ in made] == list(range(50))
    assert os.getpid() not in {pid for _, pid in made}


def test_arrays_come_whole_whether_or_not_they_fit_the_shared_memory(monkeypatch):
    monkeypatch.setattr(module, "SLOT_BYTES", 4096)
    chance = np.random.default_rng(1)
    items = []
    for rows in chance.integers(0, 300, 40):
        table = chance.normal(size=(rows, 3))
        items.append([table > 0, table, table.T, table[::2], table[:, :0]])
    np.testing.assert_equal(list(ahead(iter(items), 2)), items)


def test_an_error_comes_after_the_items_before_it():
    def failing():
        yield 1
        yield 2
        raise ValueError("the third is bad")

    items = ahead(failing(), 5)
    assert [next(items), next(items)] == [1, 2]
    with pytest.raises(ValueError, match="the third is bad") as raised:
        next(items)
    assert "in failing" in raised.value.__notes__[0]


def test_it_reads_only_so_far_ahead_and_ends_its_process_when_closed(tmp_path):
    def counting():
        for number in itertools.count():
            (tmp_path / str(number)).touch()
            yield os.getpid()

    items = ahead(counting(), 3)
    pid = next(items)
    wait_until((tmp_path / "3").exists)
    items.close()
    assert has_ended(pid)
    assert len(list(tmp_path.iterdir())) == 4


def test_the_death_of_the_other_process_is_not_taken_for_the_end():
    items = ahead((os.getpid() for _ in range(100)), 3)
    os.kill(next(items), signal.SIGKILL)
    with pytest.raises(ChildProcessError, match="has died"):
        list(items)


def test_the_other_process_does_not_outlive_a_parent_that_is_killed():
    script = """
import os, signal
from gateway.core.ahead import ahead, may_fork
assert may_fork()
items = ahead(iter(os.getpid, None), 3)
print(next(items), flush=True)
os.kill(os.getpid(), signal.SIGKILL)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert ended.stderr == ""
    assert wait_until(lambda: has_ended(int(ended.stdout)))


def test_a_process_with_a_second_thread_may_not_fork():
    release = threading.Event()
    threading.Thread(target=release.wait).start()
    try:
        assert not may_fork()
    finally:
        release.set()
