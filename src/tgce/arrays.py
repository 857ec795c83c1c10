"""The types of arrays, for annotations."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = tuple[Array, ...]
Ints = NDArray[np.integer[Any]]
Reals = NDArray[np.float64]
Complexes = NDArray[np.inexact[Any]]
