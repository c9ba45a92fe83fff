from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from . import Method
from .margins import Margins

approximation_limit: float

class Cause:
    __members__: ClassVar[dict[str, Cause]]
    @property
    def name(self) -> str: ...

class PairError:
    row: int
    column: int
    target: float
    achieved: float
    lower: float
    upper: float
    cause: Cause
    standard_error: float

class Report:
    max_error: float
    mean_error: float
    out_of_bounds: int
    repaired: bool
    worst: list[PairError]
    pairs: int
    sampled: bool
    rows: int
    within_noise: float

def name_of(cause: Cause, /) -> str: ...
def reason_for(cause: Cause, lower: float, upper: float, /) -> str: ...
def convert(r: NDArray[np.float64], source: Method, target: Method, /) -> NDArray[np.float64]: ...
def bounds(
    margins: Margins, method: Method, /
) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...
def match(
    target: NDArray[np.float64], margins: Margins, method: Method, df: float | None, /
) -> tuple[NDArray[np.float64], Report | None]: ...
