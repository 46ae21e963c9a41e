import random
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.devices.decoders.events import Lost, Restart, Stated
from gateway.devices.decoders.table import TableDecoder
from pipelines.block import GRAVITY
from tests.support.chunks import cut, cuts
from tests.support.tables import ACC, GYR, NAMES, ROWS, decode, table

CLEAN = table()
LINES = CLEAN.splitlines(keepends=True)
BARE = [name.split()[0] for name in NAMES]
IN_G_AND_DEGREES = ROWS / [1, *[GRAVITY] * 3, *[np.pi / 180] * 3]
START = datetime(2025, 3, 1, 9, 30, tzinfo=UTC)


def with_comma(value):
    return f"{value:.10g}".replace(".", ",")


def with_times(name, spell):
    rows = (spell(row[0]) + line[line.index(",") :] for row, line in zip(ROWS, LINES[1:], strict=True))
    return ",".join([name, *NAMES[1:]]) + "\n" + "".join(rows)


SPELLINGS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "bom": "\ufeff" + CLEAN,
    "no last ending": CLEAN[:-1],
    "capitals": CLEAN.upper(),
    "tabs": table(delimiter="\t"),
    "spaces": table(delimiter="  "),
    "padded": table(delimiter=" , "),
    "decimal commas": "sep=;\n" + table(delimiter=";", cell=with_comma),
    "quoted": table(names=[f'"{name}"' for name in NAMES], cell=lambda value: f'"{value}"'),
    "quoted decimal commas": table(cell=lambda value: f'"{with_comma(value)}"'),
    "exponents": table(cell=lambda value: f"{value:.6E}"),
    "trailing delimiters": CLEAN.replace("\n", ",\n") + ",,,,,,,\n",
    "titles": "EMG and acc x test, day 2\nExported,2025-03-01\n\n" + CLEAN,
    "comments and blanks": "".join([*LINES[:9], "# note\n", "\n", "  \n", *LINES[9:], "\n"]),
    "header as a comment": "# " + CLEAN,
    "code fence": f"```csv\n{CLEAN}```\n",
    "units row": ",".join(BARE) + "\n" + table(names=["s", *["m/s²"] * 3, *["[rad/s]"] * 3]),
    "reversed": table(ROWS[:, ::-1], NAMES[::-1]),
    "extra columns": "".join(f'{n or ""},{line[:-1]},"a, b"\n' for n, line in enumerate(LINES)),
    "milliseconds": with_times("t [ms]", lambda time: f"{time * 1000:.0f}"),
    **{
        code_page: table(
            IN_G_AND_DEGREES,
            ["Zeit (s)", *(f"Acc{a} (g)" for a in "XYZ"), *(f"Gyro{a} (°/s)" for a in "XYZ")],
        ).encode(code_page)
        for code_page in ("utf-8", "cp1252", "cp850", "mac_roman", "cp932")
    },
}


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_gives_the_clean_samples(text):
    found = decode(text)
    np.testing.assert_allclose(found.rows, ROWS, rtol=1e-14)
    assert found.others == []


@pytest.mark.parametrize(
    "spell",
    [
        lambda moment: moment.isoformat().replace("+00:00", "Z"),
        lambda moment: moment.astimezone(timezone(timedelta(hours=-5))).isoformat(" "),
        lambda moment: f"{moment.timestamp():.2f}",
        *(
            lambda moment, zeros=zeros: f"{moment.timestamp() * 1000:.0f}{zeros}"
            for zeros in ("", "000", "000000")
        ),
    ],
)
def test_dates_become_unix_time(spell):
    found = decode(with_times("timestamp", lambda time: spell(START + timedelta(seconds=time))))
    np.testing.assert_allclose(found.clock - START.timestamp(), ROWS[:, 0], rtol=0, atol=5e-7)
    assert found.others == []


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S.%f"])
def test_a_time_with_no_zone_is_taken_for_utc_and_says_so(form):
    found = decode(with_times("time", lambda time: f"{START + timedelta(seconds=time):{form}}"))
    assert (found.clock[0], found.reasons) == (START.timestamp(), ["assumed"])


def test_a_time_of_day_runs_on_past_midnight():
    late = datetime(2025, 3, 1, 23, 59, 59)
    found = decode(with_times("time", lambda time: f"{late + timedelta(seconds=time):%H:%M:%S.%f}"))
    np.testing.assert_allclose(found.clock, 86_399 + ROWS[:, 0], rtol=0, atol=1e-9)


def test_an_ambiguous_date_is_refused():
    found = decode(with_times("time", lambda time: f"01/02/2025 10:00:{time:05.2f}"))
    assert not found.samples
    assert "year first" in found.details


def test_units_that_the_data_settles_are_reported():
    rows = np.c_[ROWS[:, 0] * 1000, ROWS[:, 1:4] / GRAVITY]
    found = decode(table(rows, ["time", "ax", "ay", "az"]))
    np.testing.assert_allclose(np.c_[found.clock, found["hand.acc"]], ROWS[:, :4])
    assert found.reasons == ["assumed", "assumed"]
    assert "to be in ms" in found.details
    assert "to be in g" in found.details


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            table(names=[*NAMES[:4], "gx", "gy", "gz"]),
            "column 5 (gyr) has no unit: write one of rad/s, deg/s",
        ),
        (CLEAN.replace("m/s^2", "Mrs Smith"), "column 2 (acc) has an unknown unit"),
        (CLEAN.replace("m/s^2", "counts"), "need a profile"),
        (table(ROWS[:, :4] * [1, 1700, 1700, 1700], ["t [s]", "ax", "ay", "az"]), "hand.acc has no unit"),
        (table(ROWS * [50, 1, 1, 1, 1, 1, 1], ["time", *NAMES[1:]]), "the time has no unit"),
        (table(names=[*NAMES[:4], *ACC]), "columns 2 and 5 both hold acc"),
        (table(ROWS[:, :3], NAMES[:3]), "no z axis"),
        (table(ROWS[:, :4], ["time [s]", "x", "y", "z"]), "name no sensor"),
        ("# glove-gateway recording: 2\n" + CLEAN, "upgrade"),
    ],
)
def test_a_header_that_cannot_be_used_is_refused_once_and_a_good_one_mends_it(text, words):
    found = decode(text + CLEAN)
    assert found.reasons == ["bad_header"]
    assert words in found.details
    assert "Smith" not in found.details
    np.testing.assert_array_equal(found.rows, ROWS)


def test_a_sensor_that_lacks_an_axis_is_left_out():
    found = decode(table(ROWS[:, :6], NAMES[:6]))
    assert (list(found.samples[0].signals), found.reasons) == (["hand.acc"], ["bad_column"])


def test_a_misspelt_sensor_is_not_dropped_in_silence():
    found = decode(CLEAN.replace("gyr", "gry"))
    assert found.details == "left out: column 5 has a unit of gyr but no known name, such as hand.gyr_x"


def test_emg_belongs_to_the_forearm_with_its_channels_in_order():
    assert decode("emg10,emg2,emg1\n10,2,1\n")["forearm.emg"].tolist() == [[1, 2, 10]]


def test_empty_cells_are_nan():
    found = decode(LINES[0] + "0,1,,3,NaN,n/a,\n")
    np.testing.assert_array_equal(found.rows, [[0, 1, np.nan, 3, np.nan, np.nan, np.nan]])


@pytest.mark.parametrize("row", [1, 2, 70])
@pytest.mark.parametrize(
    "line",
    [
        *("1,2,3,4,5,6", "1,2,3,4,5,6,7,8", "1,2,3,,4,5,6,7", ",2,3,4,5,6,7", "x,2,3,4,5,6,7"),
        *("1,2,3,4.5.6,5,6,7", "1,2,inf,4,5,6,7", "#REF!,2,3,4,5,6,7", "1;2;3;4;5;6;7"),
    ],
)
def test_a_line_with_a_fault_is_reported_and_costs_only_itself(row, line):
    found = decode("".join([*LINES[:row], line + "\n", *LINES[row:]]))
    np.testing.assert_array_equal(found.rows, ROWS)
    assert found.reasons == ["bad_line"]
    assert f"line {row + 1} " in found.details


def test_decimal_marks_do_not_mix():
    found = decode("t [ms];emg\n990;1\n1,000;2\n1010;0.5\n1020;0,5\n")
    assert (found["forearm.emg"].tolist(), found.reasons) == ([[1], [0.5]], ["bad_line", "bad_line"])


def test_with_no_clock_a_bad_line_is_a_lost_sample():
    found = decode(",".join(GYR) + "\n1,2,3\n1,2\n1,2,3\n")
    assert found.others[1:] == [Lost(1)]


@pytest.mark.parametrize("kept", range(1, 36, 3))
def test_a_cut_last_line_is_reported(kept):
    found = decode(table(cell=lambda value: f"{value:.4f}")[:-kept].removesuffix("\n")[:-1])
    np.testing.assert_array_equal(found.rows, ROWS[:-1])
    assert found.reasons == ["cut"]


def test_statements_come_ahead_of_the_samples():
    found = decode("# rate_hz: 50\n# range hand.gyr: 4.36\n# start: 2025-03-01T10:30:00+01:00\n" + CLEAN)
    assert found.events[0] == Stated(50, START.timestamp(), {"hand.gyr": 4.36})


@pytest.mark.parametrize(
    "line", ["# rate_hz: fast", "# rate_hz: 1,000", "# range gyr: -1", "# start: 2025-03-01"]
)
def test_a_bad_statement_is_reported(line):
    assert [event.reason for event in decode(f"{line}\n{CLEAN}").others] == ["bad_line"]


@pytest.mark.parametrize("between", ["", "booting v1.2\n", "3.0,0.1"])
def test_a_repeated_header_is_a_restart(between):
    found = decode(CLEAN + between + CLEAN)
    np.testing.assert_array_equal(found.rows, np.r_[ROWS, ROWS])
    assert found.others[-1] == Restart()
    assert len(found.reasons) == bool(between)


def test_a_new_header_may_bring_other_columns():
    np.testing.assert_array_equal(decode(CLEAN + SPELLINGS["reversed"]).rows, np.r_[ROWS, ROWS])


def test_joining_midway_is_reported_once_with_what_to_do():
    found = decode(CLEAN[300:] + CLEAN)
    assert found.reasons == ["no_header"]
    assert "reset" in found.details
    np.testing.assert_array_equal(found.rows, ROWS)


@pytest.mark.parametrize(("lost", "first"), [(0, 100), (1, 101), (2, 101), (9, 101)])
def test_after_a_reconnect_the_header_holds_and_a_part_line_is_not_misread(lost, first):
    decoder = TableDecoder()
    decode("".join(LINES[:50]), decoder=decoder)
    found = decode("".join(LINES[101:])[lost:], decoder=decoder)
    np.testing.assert_array_equal(found.rows, ROWS[first:])
    assert len(found.reasons) == bool(lost)


def test_a_counter_that_wraps_and_skips_becomes_a_clock():
    header = '# {"a": {"sensor": ["EMGBITREV"], "label": ["A1"], "column": ["nSeq", "A1"], '
    header += '"device": "bitalino_rev", "sampling rate": 100}}\n# EndOfHeader\n'
    found = decode(header + "".join(f"{count % 16}\t512\t\n" for count in (14, 15, 16, 27, 33)))
    assert found.clock.tolist() == [0.14, 0.15, 0.16, 0.27, 0.33]


def mangled(seed):
    rng = random.Random(seed)
    texts = [*SPELLINGS.values(), table(ROWS[:, :4], ["time", "ax", "ay", "az"]), with_times("time", str)]
    data = bytearray(b"".join(t.encode() if isinstance(t, str) else t for t in rng.sample(texts, 2)))
    junk = [
        *(bytes([byte]) for byte in b'\0\r\n",;#[(-e9\xb5\xff'),
        b"1e99",
        b"nan",
        LINES[0].encode(),
        b"7" * 20_000,
    ]
    for _ in range(rng.randrange(30)):
        at = int(len(data) * rng.random() ** 4)
        data[at : at + rng.choice([0, 1, 1, 40])] = rng.choice([*junk, b"", rng.randbytes(20)])
    return bytes(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("batch", range(3))
@given(st.integers(0, 10**9), cuts)
def test_damage_never_raises_and_cuts_change_nothing(batch, seed, fractions):
    data = mangled(seed + batch)
    whole = decode(data)
    assert decode(*cut(data, fractions)).one_by_one() == whole.one_by_one()
    assert all(samples.clock is None or np.isfinite(samples.clock).all() for samples in whole.samples)


@pytest.mark.parametrize("name", ["decimal commas", "units row", "crlf"])
def test_a_byte_at_a_time(name):
    np.testing.assert_array_equal(decode(*(bytes([byte]) for byte in SPELLINGS[name].encode())).rows, ROWS)
