import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.devices.decoders.lines import Lines
from gateway.devices.decoders.numbers import BadLine, Fault, NumberReader


def read(text, *arguments, **options):
    items = NumberReader(*arguments, **options).read(Lines(text))
    return [out for item in items for out in ([item.fault] if isinstance(item, BadLine) else item.tolist())]


def test_rounds_exactly_as_float_does():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=4000) * 10.0 ** rng.integers(-30, 30, 4000)).tolist()
    cells = [form % value for value in values for form in ("%r", "%.3f", "%.15g", "%.9E", "%.25e")]
    cells += [
        "9007199254740993",
        "18446744073709551617",
        "1e23",
        "5e-324",
        "1e-999",
        "-0",
        ".5",
        "+5.",
        "0e999999",
    ]
    (found,) = NumberReader(1).read(Lines("\n".join([*cells, ""]).encode()))
    assert found.tobytes() == np.array([float(cell) for cell in cells]).tobytes()


@pytest.mark.parametrize(
    "cell",
    [
        *b"- . 1e 1e+ 1.2.3 1-2 --1 0x1 1_0 inf 1e999 1e101 nan 5g (1)".split(),
        b"",
        b"1 2",
        b"1\0",
        b'"1',
        b'"1"2',
    ],
)
def test_what_is_not_a_number(cell):
    assert read(b"1," + cell + b",3\n4,5,6\n", 3) == [Fault.NOT_A_NUMBER, [4, 5, 6]]


def test_bad_lines_come_in_order_with_their_numbers():
    items = list(NumberReader(2).read(Lines(b"1,2\n3\n , \n1,2,3\n5,6\n7,secret\n", first=10)))
    assert [type(item) for item in items] == [np.ndarray, BadLine, BadLine, BadLine, np.ndarray, BadLine]
    assert [item.problem().detail for item in items if isinstance(item, BadLine)] == [
        "line 11 is cut short: it has 1 of 2 values",
        "line 12 is empty",
        "line 13 has more than 2 values",
        "line 15 has no valid number in column 2",
    ]


@pytest.mark.parametrize(
    ("line", "words"), [(b"1;(2.5);3\n", "minus"), (b"1;2.5-;3\n", "minus"), (b"1;2,5;3\n", "decimal commas")]
)
def test_a_spreadsheets_number_format_is_named(line, words):
    (bad,) = NumberReader(3, ";").read(Lines(line))
    assert words in bad.problem().detail


def test_a_fault_in_an_unended_line_is_a_cut():
    (bad,) = NumberReader(2).read(Lines(b"1\n", unended=True))
    assert bad.problem().reason == "cut"


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        (b' "1.5" , -2 ,,\n', (2,)),
        (b" 1.5 \t  -2\t\n", (2, None)),
        (b"1,5;\xe2\x88\x922\n", (2, ";", ",")),
        (b'"1,5",-2\n', (2, ",", ",")),
        (b'1.5,"a, ""b""",-2\n', ("n-n",)),
    ],
)
def test_spellings(text, arguments):
    assert read(text, *arguments) == [[1.5, -2]]


def test_empty_cells_are_nan_only_where_allowed():
    found, refused = read(b"1,,NaN,#N/A\n,2,3,4\n", "rnnn", empty_ok=True)
    np.testing.assert_array_equal(found, [1, np.nan, np.nan, np.nan])
    assert refused is Fault.NOT_A_NUMBER


def test_a_trailing_delimiter_does_not_hide_a_lost_cell():
    assert read(b"1,2,3,\n1,3,\n", 3, empty_ok=True, trailing=True) == [[1, 2, 3], Fault.TOO_FEW]


def test_converted_cells():
    assert read(b"ff,1\nzz,2\n", "cn", convert=lambda cell: int(cell, 16)) == [[255, 1], Fault.NOT_A_NUMBER]


def test_text_must_end_in_a_line_ending():
    with pytest.raises(ValueError, match="LF"):
        read(b"1,2", 2)


@settings(max_examples=300)
@given(st.text("0123456789.-+e,, \n", max_size=60))
def test_agrees_with_plain_python(text):
    def reference(line):
        cells = line.split(",")
        try:
            row = [float(cell) for cell in cells[:2]]
        except ValueError:
            return None
        return (
            row if len(row) == 2 and max(map(abs, row)) <= 1e100 and not "".join(cells[2:]).strip() else None
        )

    found = [None if isinstance(item, Fault) else item for item in read(text.encode() + b"\n", 2)]
    assert found == [reference(line) for line in text.split("\n")]
