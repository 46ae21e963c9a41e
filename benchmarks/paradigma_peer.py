"""ParaDigMa's tremor detection on the same recordings, in a virtual environment of its own.

That environment runs this file as a script, so it imports nothing of the project.
"""

from __future__ import annotations

import json
import logging
import subprocess
import sys
import venv
from collections.abc import Sequence
from pathlib import Path

REQUIREMENT = "paradigma==1.1.2"
ENVIRONMENT = Path(__file__).resolve().parents[1] / "build" / "paradigma"


def installed(environment: Path) -> list[str]:
    """Install the peer if need be, and return the command that takes a JSON list of files on its input."""
    python = environment / "bin" / "python"
    if not python.exists():
        venv.create(environment, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", REQUIREMENT], check=True)
    return [str(python), "-I", __file__]


def findings(paths: Sequence[Path], environment: Path) -> dict[str, list[float | None]]:
    """Return, by file name, each 4 s window's tremor frequency in Hz, or None where it found no tremor."""
    names = json.dumps([str(path) for path in paths])
    done = subprocess.run(installed(environment), input=names, stdout=subprocess.PIPE, text=True, check=True)
    return dict(json.loads(done.stdout))


def _detect(path: Path) -> list[float | None]:
    from importlib.resources import files

    import numpy as np
    import pandas as pd
    from paradigma.config import IMUConfig, TremorConfig
    from paradigma.pipelines.tremor_pipeline import detect_tremor, extract_tremor_features
    from paradigma.preprocessing import preprocess_imu_data

    table = pd.read_csv(path)
    gyr = table.filter(like=".gyr_")
    if "rad/s" in gyr.columns[0]:
        degrees = np.degrees(gyr.to_numpy())
    else:
        degrees = gyr.to_numpy()
    frame = pd.DataFrame(degrees, columns=[f"gyroscope_{axis}" for axis in "xyz"]).assign(
        time=table.iloc[:, 0]
    )
    frame = preprocess_imu_data(frame, IMUConfig(), sensor="gyroscope", watch_side="left")
    config = TremorConfig()
    classifier = files("paradigma.assets") / "tremor_detection_clf_package.pkl"
    windows = detect_tremor(extract_tremor_features(frame, config), config, classifier)
    return [float(w.freq_peak) if w.pred_tremor_checked else None for w in windows.itertuples()]


if __name__ == "__main__":
    logging.disable(logging.INFO)
    json.dump({path.name: _detect(path) for path in map(Path, json.load(sys.stdin))}, sys.stdout)
