import json
import math
from datetime import UTC, datetime

import numpy as np
import pytest

from gateway.core.messages import encode


@pytest.mark.parametrize(
    "value",
    [1e-5, 1e-300, 1e22, 4.0, 2**70, None, True, "Zoë\n", "\udcff", np.float64(0.1), (1, 2), {1: "one"}],
    ids=ascii,
)
def test_json_is_ascii_and_reads_as_the_standard_encoders_does(value):
    message = {"sites": {"hand": [value]}}
    read_back = json.loads(encode(message).decode("ascii"))
    assert repr(read_back) == repr(json.loads(json.dumps(message)))


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_number_that_is_not_finite_is_refused_and_never_becomes_null(value):
    with pytest.raises(ValueError, match="not JSON compliant"):
        encode({"sites": {"hand": [value]}})


@pytest.mark.parametrize("value", [{"gap"}, b"bytes", datetime(2026, 3, 1, tzinfo=UTC)])
def test_a_type_that_json_lacks_is_refused(value):
    with pytest.raises(TypeError):
        encode({"flags": value})
