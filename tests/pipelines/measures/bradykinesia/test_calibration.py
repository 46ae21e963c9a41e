import json

import numpy as np
import pytest

from benchmarks.accuracy_movement import assessed, person_auc
from benchmarks.accuracy_ratings import as_recorded, by_task, held_out_estimates
from benchmarks.movement_recordings import belgrade, glove
from pipelines.measures.bradykinesia import assess_movement
from pipelines.measures.bradykinesia.calibration import angle_calibration, angle_terms
from training.bradykinesia import TARGET, build, cross_validate_angle, read_hopkins, read_videos


def test_the_estimate_keeps_ranks_at_both_ends():
    inputs = angle_terms(np.geomspace(5000, 1, 50), np.full(50, 0.1), np.full(50, 0.8))
    estimates = angle_calibration().estimate(inputs)
    assert (np.diff(estimates) > 0).all()
    assert 0 < estimates[0] < 0.1 and 2.8 < estimates[-1] < 3


def test_training_rebuilds_the_shipped_file(data):
    assert build(data) == json.loads(TARGET.read_text())


def test_unseen_videos_are_rated_better_than_by_guessing(data):
    videos = read_videos(data)
    assert np.abs(cross_validate_angle(videos) - videos.ratings).mean() < 0.62


def test_accelerometers_agree_with_the_examiner_on_people_left_out_of_the_fit(data):
    performances = read_hopkins(data)
    (estimates,) = held_out_estimates(performances, "finger", [as_recorded])
    items = by_task(estimates, performances).values()
    assert np.isnan(estimates).mean() <= 0.1
    assert np.mean([item.spearman for item in items]) >= 0.5
    assert np.mean([item.error / item.error_of_guessing for item in items]) <= 0.95


def test_real_patients_rank_above_controls(data):
    trials = belgrade(data)
    auc, controls = person_auc(trials, [assessed(trial.block)["estimate"] for trial in trials])
    assert auc >= 0.9
    assert controls <= 0.75


@pytest.mark.parametrize(
    ("name", "task", "hertz"),
    [("glove_05", "finger_tapping", 1), ("glove_07", "hand_movements", 1), ("glove_13", "finger_tapping", 3)],
)
def test_the_real_glove_gives_its_paced_rate(data, name, task, hertz):
    (result,) = assess_movement(task, [glove(data / "upda" / f"{name}.txt")], None)
    assert result.fields["features"]["rate_hz"] == pytest.approx(hertz, rel=0.05)
