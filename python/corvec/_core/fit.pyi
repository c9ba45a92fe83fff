from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from . import Method
from .estimate import NanPolicy
from .margins import Margins
from .model import Joint

families: list[str]
count_families: list[str]
# By family: the native margin, its arguments' places among the fitted parameters, and whether the
# last of those is the probability of an added zero.
recipes: dict[str, tuple[str, list[int], bool]]

def fit_columns(
    data: NDArray[np.float64],
    codes: NDArray[np.uint8],
    method: Method,
    place: Callable[[int, int], str],
) -> tuple[NDArray[np.uint8], NDArray[np.float64]]: ...
def fit_factor(
    data: NDArray[np.float64],
    margins: Margins,
    method: Method,
    rank: int,
    nan_policy: NanPolicy,
    /,
) -> Joint: ...
