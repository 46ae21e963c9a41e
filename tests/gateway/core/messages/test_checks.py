import json
from pathlib import Path

import numpy as np
import pytest

from gateway.core.messages import checked
from tests.support.history import NINE, evaluation, windows
from tests.support.schemas import check

RELEASED = [
    json.loads(line) for line in Path(__file__).with_name("release-0.1.jsonl").read_text().splitlines()
]
TREMOR = windows(NINE, 1, 2.0)[0]


@pytest.mark.parametrize("message", RELEASED, ids=lambda message: message["kind"])
def test_messages_of_the_first_release_still_fit(message):
    assert checked(message) is message
    check(message)


def test_later_fields_and_words_are_kept():
    later = evaluation("e1", task="spiral_drawing", pen={"pressure": 1})
    assert checked(dict(later)) == later


def test_a_field_that_may_be_null_may_be_left_out():
    assert "worn" not in checked({name: value for name, value in TREMOR.items() if name != "worn"})


def test_a_numpy_float_is_a_number():
    assert checked(TREMOR | {"duration_s": np.float64(4)})["duration_s"] == 4


@pytest.mark.parametrize("name", ["side", "score", "flags", "probability", "kind"])
def test_an_error_names_the_field_and_not_its_value(name):
    with pytest.raises(ValueError, match=f"^{name} ") as raised:
        checked(TREMOR | {name: "Jane Doe"})
    assert "Jane" not in str(raised.value)


def test_a_missing_field_is_named():
    with pytest.raises(ValueError, match=r"^start is missing"):
        checked({name: value for name, value in TREMOR.items() if name != "start"})
