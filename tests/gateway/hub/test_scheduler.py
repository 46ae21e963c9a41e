import asyncio
from functools import partial
from itertools import pairwise

from gateway.hub.scheduler import FEEDS_PER_TURN, Scheduler


async def turns(count):
    for _ in range(count):
        await asyncio.sleep(0)


async def test_a_task_waits_for_one_job_at_most():
    done = []
    scheduler = Scheduler()
    for number in range(3):
        scheduler.run_later(partial(done.append, number))
    for _ in range(3):
        await turns(1)
        done.append("task")
    assert done == [0, "task", 1, "task", 2, "task"]


async def test_a_job_waits_once_and_may_come_again():
    done = []
    job = partial(done.append, "job")
    scheduler = Scheduler()
    scheduler.run_later(job)
    scheduler.run_later(job)
    await turns(3)
    assert done == ["job"]
    scheduler.run_later(job)
    await turns(3)
    assert done == ["job", "job"]


async def test_a_job_that_fails_does_not_stop_the_rest():
    errors = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: errors.append(context["exception"]))
    done = []
    scheduler = Scheduler()
    scheduler.run_later(lambda: 1 / 0)
    scheduler.run_later(partial(done.append, "job"))
    await turns(3)
    assert done == ["job"]
    assert isinstance(errors[0], ZeroDivisionError)


async def test_feeds_go_in_order_a_few_at_a_time_and_before_the_jobs():
    done = []
    seen = []
    scheduler = Scheduler()

    async def feed(number):
        await scheduler.admit()
        done.append(number)
        scheduler.run_later(partial(done.append, "job"))

    feeds = asyncio.gather(*map(feed, range(40)))
    while len(done) < 80:
        seen.append(len(done))
        await turns(1)
    await feeds
    assert done == [*range(40), *["job"] * 40]
    assert max(after - before for before, after in pairwise(seen)) <= FEEDS_PER_TURN + 1


async def test_a_feed_that_is_stopped_while_it_waits_holds_up_no_other():
    scheduler = Scheduler()
    feeds = [asyncio.create_task(scheduler.admit()) for _ in range(5 * FEEDS_PER_TURN)]
    await turns(1)
    feeds.pop(-2).cancel()
    await turns(10)
    assert all(feed.done() for feed in feeds)
