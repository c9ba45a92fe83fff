import numpy as np
from numpy.typing import NDArray

from . import Method
from .margins import Margins
from .match import Report
from .sample import Sampler

class Joint:
    def __init__(
        self, margins: Margins, corr: NDArray[np.float64], method: Method, repair: str, /
    ) -> None: ...
    @staticmethod
    def restore(
        margins: Margins,
        target: NDArray[np.float64],
        method: Method,
        latent: NDArray[np.float64],
        root: NDArray[np.float64],
        out_of_bounds: int,
        repaired: bool,
        /,
    ) -> Joint: ...
    sampler: Sampler
    target: NDArray[np.float64]
    latent: NDArray[np.float64]
    root: NDArray[np.float64]
    may_miss: bool
    out_of_bounds: int
    repaired: bool
    def achieved(self) -> NDArray[np.float64]: ...
    def report(self) -> Report: ...

def require_dense_room(d: int, /) -> None: ...
