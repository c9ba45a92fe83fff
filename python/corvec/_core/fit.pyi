from collections.abc import Callable
from typing import overload

import numpy as np
from numpy.typing import NDArray

from . import Method
from .estimate import NanPolicy
from .margins import Margins
from .model import Joint
from .repair import Repair

families: list[str]
count_families: list[str]
# By family: the native margin, its arguments' places among the fitted parameters, and whether the
# last of those is the probability of an added zero.
recipes: dict[str, tuple[str, list[int], bool]]

class ColumnTable:
    @overload
    def __init__(self, values: NDArray[np.float64], is_spare: bool, /) -> None: ...
    @overload
    def __init__(
        self,
        rows: int,
        starts: NDArray[np.int64],
        places: NDArray[np.int32],
        values: NDArray[np.float64],
        /,
    ) -> None: ...
    is_sparse: bool
    lowest: NDArray[np.float64]
    highest: NDArray[np.float64]
    def dense(self) -> NDArray[np.float64]: ...
    def frequencies(self, column: int, /) -> tuple[NDArray[np.float64], NDArray[np.float64]]: ...

class Finding:
    count: int
    row: int
    column: int
    value: float

class FitNotes:
    rows_without_group: int
    fractions: Finding
    empty_totals: Finding
    noisy_totals: Finding
    undefined_pairs: list[Finding]
    copied_groups: dict[int, int]
    nothing_scales: bool
    current_group: int

def fit_table(
    data: ColumnTable,
    notes: FitNotes,
    families: NDArray[np.intp],
    given: Margins | None,
    given_columns: list[int],
    method: Method,
    rank: int | None,
    nan_policy: NanPolicy,
    repair: Repair,
    df: float | None,
    estimates_df: bool,
    exposure: NDArray[np.float64],
    exposure_is_total: bool,
    groups: NDArray[np.intp],
    exact: dict[int, NDArray[np.float64]],
    row_name: Callable[[int], str],
    column_name: Callable[[int], str],
    make_margins: Callable[..., Margins],
) -> list[tuple[int, int, Joint, float | None]]: ...
def fit_as_in_cpp(
    data: NDArray[np.float64],
    groups: list[int],
    family: int,
    rank: int | None,
    nan_policy: NanPolicy,
    exposure: list[float],
    /,
) -> tuple[list[Joint], list[float]]: ...
