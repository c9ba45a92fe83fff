from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from . import Method

class NanPolicy:
    __members__: ClassVar[dict[str, NanPolicy]]

class KendallAlgorithm:
    __members__: ClassVar[dict[str, KendallAlgorithm]]

def require_memory(rows: int, cols: int, copied: int, /) -> None: ...
def working_copy(table: NDArray[np.float64], /) -> NDArray[np.float64]: ...
def estimate(
    x: NDArray[np.float64],
    y: NDArray[np.float64],
    names: list[tuple[str, Callable[[int, int], str]]],
    method: Method,
    nan_policy: NanPolicy,
    kendall: KendallAlgorithm,
    /,
) -> tuple[NDArray[np.float64], int, list[tuple[list[int], bool]]]: ...
def cov_to_corr(
    cov: NDArray[np.float64], pairwise: bool, labels: list[str], /
) -> NDArray[np.float64]: ...
def standardise_ranks(table: NDArray[np.float64], /) -> None: ...
