import numpy as np
from numpy.typing import NDArray

from . import Method, Seed

class Shortfall:
    row: int
    column: int
    def describe(self, row_name: str, column_name: str, /) -> str: ...

def reorder(
    x: NDArray[np.float64],
    target: NDArray[np.float64],
    method: Method,
    seed: Seed,
    tol: float | None,
    /,
) -> tuple[NDArray[np.int32], Shortfall | None]: ...
