import re
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

from gateway.cli.demo.gloves import GLOVES
from gateway.core.messages import Envelopes, fields, kinds
from gateway.processing.config import Processing
from gateway.processing.stream import measures_for
from gateway.results.analysis.surveys import Surveys
from pipelines.limbs import SIDES
from pipelines.tasks import TASKS
from tests.support.schemas import check

ROOT = Path(__file__).parents[4]
PROGRAM = """\
from gateway.core.messages import Envelopes, Message, Status, Tremor

def use(message: Message, tremor: Tremor, envelopes: Envelopes) -> None:
    print(tremor["amplitude_cm"])
    print(tremor["amplitude_mm"])  # wrong
    tremor["score"] = 2
    tremor["scroe"] = 2  # wrong
    tremor["score"] = "2"  # wrong
    print(message["score"])  # wrong
    if message["kind"] == "features":
        print(message["sites"]["hand"]["gyr_rms_rad_s"])
        print(message["sites"]["hand"]["gyr_rms"])  # wrong
    envelope = envelopes.new(0.0, 0.0)
    sound: Status = {**envelope, "device": None, "kind": "status", "state": "online"}
    misspelt: Status = {**envelope, "device": None, "kind": "status", "state": "idle", "sied": None}  # wrong
"""


def test_a_misspelt_field_is_a_type_error_when_read_and_when_written(tmp_path):
    program = tmp_path / "program.py"
    program.write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--strict", "--config-file=", f"--cache-dir={tmp_path}", program]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    refused = {int(number) for number in re.findall(r"program\.py:(\d+): error", output)}
    assert refused == {number for number, line in enumerate(PROGRAM.splitlines(), 1) if "# wrong" in line}


def test_fields_that_are_read_with_get_exist():
    """mypy lets `.get("misspelt")` pass."""
    known = {name for one in kinds.MESSAGE_TYPES.values() for name in one.__annotations__}
    reading = re.compile(r'\b(?:message|window|tremor|summary|survey|status)\.get\("(\w+)"')
    read = {name for path in (ROOT / "gateway").rglob("*.py") for name in reading.findall(path.read_text())}
    assert read and read <= known


def test_tasks_and_sides_are_those_of_the_signal_library():
    assert get_args(fields.Task) == tuple(TASKS)
    assert get_args(fields.Side) == SIDES


@pytest.mark.filterwarnings("ignore:.*finds no emg")
@pytest.mark.parametrize("task", [None, *TASKS])
def test_what_the_measures_give_fits_the_types(task):
    hand = GLOVES[0].hand(0)
    hand.perform(task)
    blocks = [hand.take(round(12 * hand.rate))]
    settings = Processing(side="right")
    for operator in settings.operators():
        blocks = [output for block in blocks for output in operator.push(block)] + operator.flush()
    envelopes = Envelopes("hub")
    seen = set()
    for measure in [*measures_for(settings, task), Surveys("right", activities=list, date=float)]:
        for result in [result for block in blocks for result in measure.push(block)] + measure.flush():
            check(envelopes.make("glove", result.kind, 0.0, result.duration_s, result.fields, result.flags))
            seen.add(result.kind)
    assert seen >= {"features", "tremor", "survey"}
    assert task is None or "assessment" in seen
