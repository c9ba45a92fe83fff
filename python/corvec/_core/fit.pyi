from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from corvec._core import Method

families: list[str]

def fit_columns(
    data: NDArray[np.float64],
    codes: NDArray[np.uint8],
    method: Method,
    place: Callable[[int, int], str],
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]: ...
