import numpy as np

from tests.support.daemon_fixtures import cli


def test_three_muscle_channels_and_their_envelopes_are_numbered_alike(tmp_path):
    counts = np.random.default_rng(0).normal(500, 20, (1000, 3))
    recording = tmp_path / "emg.csv"
    header = "time [s]," + ",".join(f"forearm.emg_{channel} [counts]" for channel in (1, 2, 3))
    rows = np.column_stack([np.arange(len(counts)) / 200, counts])
    np.savetxt(recording, rows, delimiter=",", header=header, comments="")
    out = tmp_path / "out.csv"

    cli("analyze", recording, "--signals", out)

    titles = out.read_text().partition("\n")[0].split(",")
    assert titles[1:] == [
        f"forearm.{kind}_{channel} [counts]" for kind in ("emg", "envelope") for channel in (1, 2, 3)
    ]
