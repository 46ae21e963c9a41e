from pipelines.block import Array, Mask
from pipelines.measures.tremor.oscillation import Oscillation
from pipelines.measures.tremor.spectra import Spectra

PARTS: tuple[str, ...]

class Extractor:
    def __init__(self, site_count: int) -> None: ...
    def run(self, spectra: Spectra, oscillation: Oscillation, parts: Array) -> tuple[Array, Mask, Array]: ...
