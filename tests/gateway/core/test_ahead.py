import itertools
import threading

import pytest

from gateway.core.ahead import ahead


def test_items_come_in_order_from_another_thread():
    made = list(ahead(((number, threading.current_thread()) for number in range(50)), 3))
    assert [number for number, _ in made] == list(range(50))
    assert threading.current_thread() not in {thread for _, thread in made}


def test_an_error_comes_after_the_items_before_it():
    def failing():
        yield 1
        yield 2
        raise ValueError("the third is bad")

    items = ahead(failing(), 5)
    assert [next(items), next(items)] == [1, 2]
    with pytest.raises(ValueError, match="the third is bad"):
        next(items)


def test_it_reads_only_so_far_ahead_and_ends_its_thread_when_closed():
    numbers = itertools.count()
    items = ahead(((number, threading.current_thread()) for number in numbers), 3)
    _, thread = next(items)
    items.close()
    assert next(numbers) <= 4
    assert not thread.is_alive()
