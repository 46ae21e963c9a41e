import pytest

from gateway.cli.commands.check import command as check
from gateway.processing.config import Processing
from gateway.processing.unmatched import pipeline_warnings


@pytest.mark.parametrize(
    ("profile", "pipeline", "words"),
    [
        ("csv", [{"op": "butterworth", "signals": ["accel"]}], "finds no accel (did you mean acc?)"),
        ("csv", ["band_pass"], "band_pass does nothing, as it finds no lin (put a fusion"),
        ("csv", ["remove_gravity", "madgwick"], "finds no orientation"),
        ("witmotion", ["envelope"], "finds no emg"),
        ("upda", [{"op": "butterworth", "signals": ["acc", "foot.gyr"]}], "butterworth finds no foot.gyr"),
    ],
)
def test_an_operator_with_no_input_is_named(profile, pipeline, words):
    (warning,) = pipeline_warnings(Processing(profile=profile, pipeline=pipeline))
    assert words in warning


@pytest.mark.parametrize(
    ("profile", "pipeline"),
    [
        ("witmotion", None),
        (
            "upda",
            ["hampel", "mahony", "remove_gravity", "band_pass", {"op": "envelope", "signals": ["band"]}],
        ),
        ("csv", [{"op": "resample", "rate_hz": 50}, {"op": "hampel", "signals": ["thumb.gyr"]}]),
    ],
)
def test_a_sound_pipeline_gets_no_warning(profile, pipeline):
    assert list(pipeline_warnings(Processing(profile=profile, pipeline=pipeline))) == []


def test_check_warns_and_still_passes(tmp_path, capsys):
    config = tmp_path / "config.toml"
    config.write_text('[[device]]\nid = "right"\nlink = { serial = "/dev/null" }\npipeline = ["band_pass"]\n')
    check(config)
    output = capsys.readouterr()
    assert "the pipeline of right: band_pass does nothing" in output.err
    assert "is valid" in output.out
