from gateway.delivery.spool.report import summarize
from gateway.delivery.spool.segments import Hold
from gateway.delivery.spool.survey import read_backlog
from tests.support.delivery import FEATURES, TREMOR, fill, numbers, open_spool
from tests.support.waiting import until


async def hold_all(outbox, topic):
    """Empty the main queue as a publisher would if this topic were denied."""
    while message := outbox.peek():
        if message.topic == topic:
            assert await outbox.move_to_held(outbox, Hold(topic))
        else:
            outbox.release()


async def test_held_messages_keep_their_order_and_are_part_of_the_backlog(tmp_path):
    async with open_spool(tmp_path) as spool:
        for number in range(1000):
            fill(spool, [number], topic=FEATURES if number % 2 else TREMOR)
        await hold_all(spool.outbox, TREMOR)
        assert spool.stats().syncs < 30
    assert summarize(tmp_path)["backlog_by_topic"] == {TREMOR: 500}
    assert numbers(message.payload for message in read_backlog(tmp_path)) == list(range(0, 1000, 2))
    async with open_spool(tmp_path) as spool:
        assert (spool.stats().backlog, spool.stats().damaged, len(spool.outbox)) == (500, 0, 0)
        assert spool.stats().oldest_age_s is not None


async def test_a_power_cut_during_a_move_loses_nothing(tmp_path, card):
    state = tmp_path / "state"
    state.mkdir()
    images = []
    async with open_spool(state) as spool:
        fill(spool, range(20))
        await spool.sync()
        card.after_change = lambda: images.append(card.after_power_cut(state, "gone"))
        await hold_all(spool.outbox, TREMOR)
        fill(spool, [20])  # This writes the cursor, and the sync puts it on the card.
        await spool.sync()
    card.after_change = lambda: None
    assert images
    for number, image in enumerate(images):
        folder = tmp_path / str(number)
        for path, data in image.items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(data)
        assert set(numbers(message.payload for message in read_backlog(folder))) >= set(range(20))


async def test_held_features_count_towards_the_cap_and_go_before_scores(tmp_path):
    async with open_spool(tmp_path, max_mb=0.2) as spool:
        fill(spool, range(150), size=1000, topic=FEATURES)
        await hold_all(spool.outbox, FEATURES)
        fill(spool, range(120), size=1000)
        await until(lambda: spool.stats().size_bytes <= 200_000)
        assert spool.stats().dropped["features"] > 0
        assert (spool.stats().dropped["scores"], len(spool.outbox)) == (0, 120)


async def test_a_full_disk_does_not_move_the_backlog_into_memory(tmp_path, card):
    async with open_spool(tmp_path) as spool:
        fill(spool, range(1000))
        card.free_bytes = 0
        assert await spool.outbox.move_to_held(spool.outbox, Hold(TREMOR))
        assert not await spool.outbox.move_to_held(spool.outbox, Hold(TREMOR))
        assert (spool.stats().backlog, spool.stats().in_memory) == (1000, 200)
        card.free_bytes = 10**9
    assert numbers(message.payload for message in read_backlog(tmp_path)) == list(range(1000))
