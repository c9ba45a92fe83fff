from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from . import conditions as conditions
from . import correlation as correlation
from . import cuda as cuda
from . import estimate as estimate
from . import fit as fit
from . import margins as margins
from . import match as match
from . import model as model
from . import rearrange as rearrange
from . import repair as repair
from . import sample as sample

rounding_tolerance: float

class _Fault:
    kind: str  # the name of a corvec::ErrorKind
    row: int | None
    column: int | None
    argument: str
    reason: str

class InvalidArgument(ValueError, _Fault): ...

class InvalidMargin(InvalidArgument):
    column: int

class TooLargeError(MemoryError, ValueError, _Fault): ...
class NumericalError(RuntimeError, _Fault): ...

class Method:
    pearson: ClassVar[Method]
    spearman: ClassVar[Method]
    kendall: ClassVar[Method]
    latent: ClassVar[Method]
    __members__: ClassVar[dict[str, Method]]
    @property
    def name(self) -> str: ...

class SimdPath:
    portable: ClassVar[SimdPath]
    avx2: ClassVar[SimdPath]
    avx512: ClassVar[SimdPath]
    avx512bw: ClassVar[SimdPath]
    __members__: ClassVar[dict[str, SimdPath]]
    @property
    def name(self) -> str: ...

class Seed:
    def __init__(self, low: int, high: int, /) -> None: ...
    @property
    def low(self) -> int: ...
    @property
    def high(self) -> int: ...

def simd_path() -> SimdPath: ...
def limit_simd_path(limit: SimdPath, /) -> SimdPath: ...
def thread_count() -> int: ...
def require_memory(size: float, what: str, remedy: str, /) -> None: ...
def check_symmetric(
    matrix: NDArray[np.float64], name: str, correlations: bool, labels: list[str], /
) -> None: ...
