"""The signal library: blocks, operators and measures, with no I/O and no clock.

    block = Block.of({"hand.acc": acceleration}, rate=100)
    for result in (Quality() | Tremor()).run(block):
        print(result.fields)

The names in `__all__` are the public interface. The modules behind them may change.
"""

from pipelines.block import Block
from pipelines.measures.features import Features
from pipelines.measures.joints.posture import Posture
from pipelines.measures.tremor import Tremor
from pipelines.measures.unguided import Unguided
from pipelines.operator import Operator
from pipelines.operators.band_pass import BandPass
from pipelines.operators.butterworth import Butterworth
from pipelines.operators.calibrate import Calibrate
from pipelines.operators.envelope import Envelope
from pipelines.operators.hampel import Hampel
from pipelines.operators.low_pass import LowPass
from pipelines.operators.madgwick import Madgwick
from pipelines.operators.mahony import Mahony
from pipelines.operators.quality import Quality
from pipelines.operators.remove_gravity import RemoveGravity
from pipelines.operators.resample import Resample
from pipelines.operators.vqf import Vqf
from pipelines.result import Result
from pipelines.spectra import Spectrum, spectrum
from pipelines.tasks import Assessment
from pipelines.windows import Windows

__all__ = [
    "Assessment",
    "BandPass",
    "Block",
    "Butterworth",
    "Calibrate",
    "Envelope",
    "Features",
    "Hampel",
    "LowPass",
    "Madgwick",
    "Mahony",
    "Operator",
    "Posture",
    "Quality",
    "RemoveGravity",
    "Resample",
    "Result",
    "Spectrum",
    "Tremor",
    "Unguided",
    "Vqf",
    "Windows",
    "spectrum",
]
