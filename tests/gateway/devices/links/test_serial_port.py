import asyncio
import errno
import os
import random
import resource
import time
from pathlib import Path

import pytest
import serial

from gateway.devices.links import serial_port
from gateway.devices.links.base import LinkError
from gateway.devices.links.serial_port import SerialPort
from tests.support.links import no_more_than, read_exactly, resources
from tests.support.waiting import until


async def test_bytes_go_both_ways_unchanged(pty):
    every_byte = bytes(range(256))
    async with SerialPort(pty.path, 9600).connect() as line:
        pty.write(every_byte)
        assert await read_exactly(line, 256) == every_byte
        await line.write(every_byte)
        assert await until(pty.read) == every_byte


async def test_what_waits_when_the_port_opens_is_kept(pty):
    pty.write(b"header\n")
    async with SerialPort(pty.path, 9600).connect() as line:
        assert await line.read() == b"header\n"


def open_descriptors():
    return len(list(Path("/proc/self/fd").iterdir()))


async def test_a_port_takes_one_descriptor(pty):
    before = open_descriptors()
    async with SerialPort(pty.path, 9600).connect():
        assert open_descriptors() == before + 1


async def test_a_port_whose_descriptor_is_past_the_reach_of_select_is_read(pty):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(limits[0], 2048), limits[1]))
    fillers = [os.open(os.devnull, os.O_RDONLY) for _ in range(1024)]
    try:
        async with SerialPort(pty.path, 9600).connect() as line:
            pty.write(b"far")
            assert await read_exactly(line, 3) == b"far"
    finally:
        for filler in fillers:
            os.close(filler)
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


async def test_bytes_keep_the_time_at_which_they_came(pty):
    async with SerialPort(pty.path, 9600).connect() as line:
        before = time.monotonic()
        pty.write(b"x")
        await until(lambda: line.arrival > before)
        after = time.monotonic()
        await asyncio.sleep(0.05)
        assert await line.read() == b"x"
        assert before < line.arrival < after


async def test_a_flood_is_held_back_and_nothing_is_lost(pty):
    data = random.Random(0).randbytes(4_000_000)
    async with SerialPort(pty.path, 115200).connect() as line:
        sending = asyncio.create_task(pty.send(data))
        await until(lambda: line._backlog.full)
        await asyncio.sleep(0.1)
        first = await line.read()
        assert len(first) < 2 * serial_port.BACKLOG_BYTES
        assert first + await read_exactly(line, len(data) - len(first)) == data
        await sending


async def test_a_trickle_is_read_in_batches(pty):
    async def trickle():
        for _ in range(100):
            pty.write(b"x")
            await asyncio.sleep(0.002)

    loop = asyncio.get_running_loop()
    async with SerialPort(pty.path, 115200).connect() as line:
        began, sending, reads = loop.time(), asyncio.create_task(trickle()), []
        while sum(reads) < 100:
            reads.append(len(await line.read()))
        await sending
    assert len(reads) <= 3 + 1.5 * (loop.time() - began) / serial_port.GATHER_S


async def test_received_bytes_come_before_the_loss_and_the_port_can_return(pty, make_pty):
    link = SerialPort(pty.path, 9600)
    async with link.connect() as line:
        before = pty.path.resolve()
        pty.write(b"last words")
        await until(pty.drained)
        pty.unplug()
        await until(lambda: line._backlog.lost)
        assert await line.read() == b"last words"
        with pytest.raises(LinkError, match="was lost"):
            await line.read()
        with pytest.raises(LinkError, match="was lost"):
            await line.write(b"?")
    others = [make_pty()]
    while pty.plug() or pty.path.resolve() == before:
        pty.unplug()
        others.append(make_pty())
    async with link.connect() as line:
        pty.write(b"back")
        assert await line.read() == b"back"


async def test_a_device_that_takes_no_writes_is_an_error_not_a_hang(pty):
    async with SerialPort(pty.path, 9600).connect() as line:
        with pytest.raises(LinkError, match="takes nothing"):
            for _ in range(1000):
                await line.write(bytes(1024))


async def refusal(path):
    with pytest.raises(LinkError) as caught:
        async with SerialPort(path, 9600).connect():
            pass
    assert str(path) in str(caught.value)
    return str(caught.value)


async def test_refusals_say_what_to_do(pty, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    assert "no such port" in await refusal(tmp_path / "absent")
    assert "not a serial port" in await refusal(tmp_path / "file")
    assert "not a serial port" in await refusal(tmp_path)
    async with SerialPort(pty.path, 9600).connect():
        assert "busy" in await refusal(pty.path)

    def deny(self):
        raise serial.SerialException(errno.EACCES, "could not open port")

    # File modes would not stop a test that runs as root.
    monkeypatch.setattr(serial.Serial, "open", deny)
    assert "usermod -aG" in await refusal(pty.path)


async def test_cancelling_at_any_moment_frees_the_port(pty):
    async def use():
        async with SerialPort(pty.path, 9600).connect() as line:
            await line.read()

    before = resources()
    for turns in range(60):
        task = asyncio.create_task(use())
        for _ in range(turns):
            await asyncio.sleep(0)
        while task.cancel():
            await asyncio.sleep(0)
        assert task.cancelled()
    assert no_more_than(before)
