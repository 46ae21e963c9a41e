import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array

class Gather:
    def __init__(self, columns: NDArray[np.int64], offsets: Array, gains: Array) -> None: ...
    def fill(self, rows: Array, out: Array) -> None: ...
