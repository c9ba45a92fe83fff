from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from . import Method

class NanPolicy:
    __members__: ClassVar[dict[str, NanPolicy]]

class KendallAlgorithm:
    __members__: ClassVar[dict[str, KendallAlgorithm]]

class TableNames:
    def __init__(self, table: str, place: Callable[[int, int], str], /) -> None: ...

class Observations:
    def __init__(self, storage: NDArray[np.float64], /) -> None: ...
    @property
    def rows(self) -> int: ...
    def constant_columns(self) -> list[int]: ...
    def incomplete_columns(self) -> int: ...

def require_memory(rows: int, cols: int, copied: int, /) -> None: ...
def working_copy(table: NDArray[np.float64], /) -> NDArray[np.float64]: ...
def estimate(
    x: Observations,
    y: Observations,
    method: Method,
    nan_policy: NanPolicy,
    kendall: KendallAlgorithm,
    x_names: TableNames,
    y_names: TableNames,
    /,
) -> NDArray[np.float64]: ...
def cov_to_corr(
    cov: NDArray[np.float64], pairwise: bool, labels: list[str], /
) -> NDArray[np.float64]: ...
def standardise_ranks(table: NDArray[np.float64], /) -> None: ...
