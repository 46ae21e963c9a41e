import pytest

from gateway.core.errors import InputError
from gateway.devices.profiles import load_profile
from gateway.hub.exams.protocols import read_protocols
from gateway.hub.exams.request import Request
from gateway.hub.exams.tasks import GUIDES, measurable
from pipelines.tasks import TASKS


@pytest.mark.parametrize(
    ("profile", "beyond"),
    [
        ("upda", {"rigidity"}),
        ("bioglove", {"finger_tapping", "hand_movements"}),
        ("dual-accel", {"finger_tapping", "hand_movements", "rigidity"}),
        ("tagged-adc", {"finger_tapping", "hand_movements", "rigidity"}),
        ("imu23", set()),
    ],
)
def test_a_glove_is_offered_what_its_sensors_can_measure(profile, beyond):
    assert set(measurable(load_profile(profile).signals)) == set(TASKS) - beyond


def test_muscle_sensors_alone_measure_no_task():
    assert measurable(["forearm.emg"]) == []


def test_the_shipped_protocols(tmp_path):
    catalogue = read_protocols(tmp_path / "absent")
    assert not catalogue.problems
    assert {step.task for step in catalogue.named("mds-updrs-hand").steps} == set(TASKS[:6])
    assert [step.task for step in catalogue.named("wrist-range").steps] == ["range_of_motion"]
    assert [step.seconds for step in catalogue.named("rest-move-rest").steps] == [20, 30, 20]


def test_a_users_protocol_takes_its_defaults_from_the_task(tmp_path):
    (tmp_path / "mine.toml").write_text('title = "Mine"\n[[step]]\ntask = "rigidity"\nseconds = 12\n')
    (step,) = read_protocols(tmp_path).named("mine").steps
    assert (step.seconds, step.instruction) == (12, GUIDES["rigidity"].instruction)


def test_a_bad_file_names_its_mistakes_and_spoils_no_other(tmp_path):
    (tmp_path / "bad.toml").write_text('title = "Bad"\n[[step]]\ntask = "rest_tremour"\nsecs = 1\n')
    (tmp_path / "wrist-range.toml").write_text('title = "Mine"\n[[step]]\ntask = "rigidity"\n')
    catalogue = read_protocols(tmp_path)
    with pytest.raises(InputError, match=r"(?s)bad.toml: step\[1\].secs: unknown key.*'rest_tremor'"):
        catalogue.named("bad")
    assert catalogue.named("wrist-range").title == "Wrist range of motion"
    assert "rename the file" in catalogue.problems["wrist-range.toml"]


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ([], "an object"),
        ({}, "either a task or a protocol"),
        ({"task": "rigidity", "protocol": "wrist-range"}, "either a task or a protocol"),
        ({"task": ["rigidity"]}, "task: is not a task"),
        ({"task": "rigidity", "seconds": 1e9}, "seconds: .*300"),
        ({"task": "rigidity", "seconds": float("nan")}, "seconds"),
        ({"task": "rigidity", "practise": True}, "did you mean 'practice'"),
        ({"task": "rigidity", "practice": "no"}, "practice"),
        ({"task": "rigidity", "patient": "Secret" * 20}, "patient"),
        ({"task": "rigidity", "patient": "Secret\0"}, "patient: .*control"),
        ({"task": "rigidity", "notes": "Secret\ud800"}, "notes"),
    ],
)
def test_a_bad_request_is_refused_without_repeating_it(table, said):
    with pytest.raises(InputError, match=said) as refusal:
        Request.read(table)
    assert "Secret" not in str(refusal.value)


def test_notes_may_be_in_any_script():
    notes = "می\u200cشود \u200f👩\u200d⚕️\nline two"
    assert Request.read({"task": "rigidity", "notes": notes, "patient": " "}).model_dump(
        include={"notes", "patient"}
    ) == {"notes": notes, "patient": None}


def test_a_protocol_leaves_out_what_the_glove_cannot_measure(tmp_path):
    protocol = read_protocols(tmp_path).named("mds-updrs-hand")
    steps = Request.read({"protocol": "any", "seconds": 5}).steps(protocol, load_profile("bioglove").signals)
    assert [step.task for step in steps][:2] == ["pronation_supination", "postural_tremor"]
    assert {step.seconds for step in steps} == {5}


def test_a_protocols_extension_may_be_in_capitals(tmp_path):
    (tmp_path / "mine.TOML").write_text('title = "Mine"\n[[step]]\ntask = "rigidity"\n')
    assert read_protocols(tmp_path).named("mine").title == "Mine"
