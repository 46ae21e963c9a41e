import asyncio
import time
from functools import partial

from gateway.hub.background import LONGEST_TURN_S, BackgroundQueue, TurnLimit


async def turns(count):
    for _ in range(count):
        await asyncio.sleep(0)


async def test_a_task_waits_for_one_job_at_most():
    done = []
    queue = BackgroundQueue()
    for number in range(3):
        queue.add(partial(done.append, number))
    for _ in range(3):
        await turns(1)
        done.append("task")
    assert done == [0, "task", 1, "task", 2, "task"]


async def test_a_job_waits_once_and_may_come_again():
    done = []
    job = partial(done.append, "job")
    queue = BackgroundQueue()
    queue.add(job)
    queue.add(job)
    await turns(3)
    assert done == ["job"]
    queue.add(job)
    await turns(3)
    assert done == ["job", "job"]


async def test_a_job_that_fails_does_not_stop_the_rest():
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context["exception"]))
    done = []
    queue = BackgroundQueue()
    queue.add(lambda: 1 / 0)
    queue.add(partial(done.append, "job"))
    await turns(3)
    assert done == ["job"]
    assert isinstance(errors[0], ZeroDivisionError)


async def test_ports_are_read_between_long_pieces_of_work_which_keep_their_order():
    done = []
    limit = TurnLimit()

    def block_the_loop():
        time.sleep(1.1 * LONGEST_TURN_S)

    async def work(number):
        await limit.wait()
        block_the_loop()
        done.append(number)

    async def read():
        for _ in range(3):
            done.append("read")
            await turns(1)

    await asyncio.gather(read(), *map(work, range(3)))
    assert done == ["read", 0, "read", 1, "read", 2]
