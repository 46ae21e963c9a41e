import numpy as np
from numpy.typing import NDArray

from pipelines.block import Array

def screened(samples: Array, usable: NDArray[np.uint8], largest: float) -> Array: ...
def tapered(plain: Array, size: int, lines: int) -> tuple[NDArray[np.complex128], Array, Array]: ...
