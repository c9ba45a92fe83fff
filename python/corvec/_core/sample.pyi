import numpy as np
from numpy.typing import NDArray

from . import Seed

class Sampler:
    def check_rows(self, start: int, count: int, /) -> None: ...
    def sample(
        self,
        seed: Seed,
        start: int,
        out: NDArray[np.float64] | NDArray[np.float32],
        /,
        integers: NDArray[np.bool_] | None = None,
    ) -> None: ...
    def transform(self, uniforms: NDArray[np.float64], /) -> None: ...

def store_as_integers(out: NDArray[np.float64], chosen: NDArray[np.bool_], /) -> None: ...
