"""The error that calibration leaves, on exact physics with noise: `python -m benchmarks.calibration`."""

import numpy as np

from gateway.devices.decoders.events import Samples
from gateway.processing.calibration.correction import Refused
from gateway.processing.calibration.session import Session
from gateway.processing.config import Processing
from tests.support.miscalibrated import RATE, Glove

GLOVES = 50
CASES = [
    ("acc, exact faces", "acc", lambda glove: glove.six_positions()),
    ("acc, faces off by 0.5 degrees", "acc", lambda glove: glove.six_positions(tilt_deg=0.5)),
    ("acc, faces off by 3 degrees", "acc", lambda glove: glove.six_positions(tilt_deg=3)),
    ("gyr", "gyr", lambda glove: glove.still(6)),
    ("mag", "mag", lambda glove: glove.tumble(30)),
]


def errors(kind, move):
    """Yield each sensor's error before and after, in deg/s or in percent; None if it was refused."""
    for seed in range(GLOVES):
        glove = Glove(seed)
        session = Session(Processing(rate_hz=RATE), kind)
        session.feed([Samples(move(glove).signals)])
        for name, found in session.results().items():
            if isinstance(found, Refused):
                yield None
            elif kind == "gyr":
                yield np.degrees(np.linalg.norm(glove.offsets[name] - [[0, 0, 0], found.offset], axis=1))
            else:
                yield (
                    100 * glove.error(name, 0, np.eye(3)),
                    100 * glove.error(name, found.offset, found.matrix),
                )


def main():
    for title, kind, move in CASES:
        before, after = np.array([pair for pair in errors(kind, move) if pair is not None]).T
        figures = (
            f"median {np.median(before):.3g} before, {np.median(after):.2g} after, worst {after.max():.2g}"
        )
        print(f"{title}: {figures}; {2 * GLOVES - len(after)} of {2 * GLOVES} refused")


if __name__ == "__main__":
    main()
