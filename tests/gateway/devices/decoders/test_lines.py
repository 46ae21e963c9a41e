import tracemalloc

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.devices.decoders.lines import Lines, LineSplitter
from tests.support.chunks import cut, cuts


def split(*pieces, max_bytes=20):
    splitter = LineSplitter(max_bytes)
    items = [item for piece in pieces for item in splitter.feed(piece)] + splitter.flush()
    return [out for item in items for out in (item.each() if isinstance(item, Lines) else [item])]


def test_all_three_endings_even_when_cut_in_two():
    assert split(b"a\r", b"", b"\nb\rc\n\nd\r\n") == [
        Lines(text, number) for number, text in enumerate([b"a\n", b"b\n", b"c\n", b"\n", b"d\n"], 1)
    ]


def test_a_long_line_is_reported_once_and_the_next_is_kept():
    first, problem, last = split(b"x" * 20 + b"\n" + b"y" * 21, b"y" * 100, b"\nz\n")
    assert (first.first, last) == (1, Lines(b"z\n", 3))
    assert (problem.reason, problem.detail) == ("too_long", "line 2 is longer than 20 bytes")


def test_an_endless_line_takes_no_memory():
    splitter, piece = LineSplitter(), b"7" * 4096
    tracemalloc.start()
    found = [item for _ in range(2000) for item in splitter.feed(piece)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert [problem.reason for problem in found] == ["too_long"]
    assert peak < 200_000


@pytest.mark.parametrize("last", [b"1,-12.5", b"1,-12.", b"1,-1", b"1,-", b"1,"])
def test_a_last_number_shorter_than_the_others_is_a_cut(last):
    assert split(b"1,0.25\n" * 3 + last)[-1].reason == "cut"


def test_trailing_delimiters_hide_no_cut():
    assert split(b"1\t3590\t\n" * 3 + b"1\t35")[-1].reason == "cut"
    assert split(b"1\t3590\t\n" * 3 + b"1\t3514\t")[-1].unended


def test_a_whole_last_line_needs_no_ending():
    assert split(b"1,0.25\n" * 3 + b"1,-12.50\0\0")[-1] == Lines(b"1,-12.50\n", 4, unended=True)


@settings(max_examples=200)
@given(st.lists(st.sampled_from([b"\r", b"\n", b"1.5", b",", b"22", b"x" * 9]), max_size=40), cuts)
def test_cuts_change_nothing(parts, fractions):
    data = b"".join(parts)
    assert split(*cut(data, fractions)) == split(data) == split(*(bytes([byte]) for byte in data))
