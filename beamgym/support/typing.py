"""Array aliases. Shapes are given where each is used."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Ints = NDArray[np.int64]
Shorts = NDArray[np.uint16]  # indices that a kernel need not check for a sign
Complexes = NDArray[np.complex128]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]
