from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import Seed

_Floats: TypeAlias = NDArray[np.float64]

class Repair:
    nearest: ClassVar[Repair]
    clip: ClassVar[Repair]
    none: ClassVar[Repair]
    __members__: ClassVar[dict[str, Repair]]
    @property
    def name(self) -> str: ...

def nearest_correlation(
    r: _Floats,
    method: Repair,
    min_eigenvalue: float,
    tol: float,
    max_iterations: int,
    weights: _Floats | None,
    fixed: NDArray[np.bool_] | None,
    labels: list[str],
    nan_is_unknown: bool,
    /,
) -> tuple[_Floats, float, int, bool]: ...
def repair_latent(latent: _Floats, how: Repair, /) -> tuple[_Floats, _Floats, float, bool]: ...
def is_correlation(r: _Floats, definite: bool, tol: float | None, /) -> bool: ...
def random_correlation(
    d: int, seed: Seed, lkj: bool, rank: int | None, eta: float, /
) -> _Floats: ...
