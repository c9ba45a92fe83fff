from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import Method, Seed
from .correlation import Correlation
from .margins import Margins
from .match import Report
from .rearrange import Shortfall
from .sample import Sampler

_PairArrays: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]] | None

class History:
    out_of_bounds: int
    repaired: bool
    approximated: bool
    rows: int

class Joint:
    def __init__(
        self,
        margins: Margins,
        corr: NDArray[np.float64] | Correlation,
        method: Method,
        repair: str,
        /,
    ) -> None: ...
    @staticmethod
    def estimated(
        margins: Margins, corr: NDArray[np.float64], method: Method, repair: str, rows: int, /
    ) -> Joint: ...
    @staticmethod
    def restore(
        margins: Margins,
        target: Correlation,
        method: Method,
        latent: Correlation,
        out_of_bounds: int,
        repaired: bool,
        approximated: bool,
        rows: int,
        observed_pairs: _PairArrays,
        /,
    ) -> Joint: ...
    sampler: Sampler
    target: Correlation
    latent: Correlation
    history: History
    observed_pairs: _PairArrays
    may_miss: bool
    def achieved(self) -> NDArray[np.float64]: ...
    def achieved_structure(self) -> Correlation: ...
    def design(
        self, n: int, seed: Seed, tol: float | None, exact: bool, /
    ) -> tuple[NDArray[np.float64], Shortfall | None]: ...
    def report(self) -> Report: ...

def require_dense_room(d: int, /) -> None: ...
