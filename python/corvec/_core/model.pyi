from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import Method, Seed
from .correlation import Correlation
from .margins import Margins
from .match import Report
from .rearrange import Shortfall
from .repair import Repair
from .sample import Sampler

_PairArrays: TypeAlias = tuple[NDArray[np.intp], NDArray[np.intp], NDArray[np.float64]] | None

# A group, its seed, its first row and its rows' places.
_Run: TypeAlias = tuple[int, Seed, int, NDArray[np.intp]]

class History:
    adopted: bool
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
        repair: Repair,
        df: float | None,
        /,
    ) -> None: ...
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
        adopted: bool,
        observed_pairs: _PairArrays,
        df: float | None,
        exposures: NDArray[np.float64],
        /,
    ) -> Joint: ...
    sampler: Sampler
    target: Correlation
    latent: Correlation
    history: History
    observed_pairs: _PairArrays
    may_miss: bool
    df: float | None
    has_exposure: bool
    def exposed_columns(self) -> list[int]: ...
    def require_no_exposure(self, what: str, /) -> None: ...
    def observed_exposures(self) -> NDArray[np.float64]: ...
    def exposures(self, n: int, seed: Seed, start: int, /) -> NDArray[np.float64]: ...
    def with_margins(self, margins: Margins, /) -> Joint: ...
    def write(
        self, seed: Seed, start: int, out: NDArray[np.float64], exposures: NDArray[np.float64], /
    ) -> None: ...
    def transform(self, u: NDArray[np.float64], /) -> NDArray[np.float64]: ...
    def achieved(self) -> NDArray[np.float64]: ...
    def achieved_structure(self) -> Correlation: ...
    def design(
        self, n: int, seed: Seed, tol: float | None, exact: bool, /
    ) -> tuple[NDArray[np.float64], Shortfall | None]: ...
    def report(self) -> Report: ...

def group_runs(weights: list[float], seed: Seed, start: int, n: int, /) -> list[_Run]: ...
def counted_runs(counts: list[int], seed: Seed, start: int, /) -> list[_Run]: ...
def normalised_weights(weights: list[float], /) -> list[float]: ...
def require_dense_room(d: int, /) -> None: ...
