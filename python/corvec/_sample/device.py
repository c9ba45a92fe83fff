"""Drawing on a CUDA device."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Protocol, cast

from corvec import _core
from corvec._tables.arrays import FloatArray


class CudaModule(Protocol):
    """The extension of a build with CUDA. Both calls raise RuntimeError without a driver or GPU."""

    def open_device(self) -> _core.cuda.Backend: ...
    def describe_device(self) -> str: ...


def cuda_module() -> CudaModule:
    """Load the extension, and with it cuBLAS, or raise a RuntimeError that says what is missing."""
    try:
        return cast("CudaModule", importlib.import_module("corvec._cuda"))
    except ModuleNotFoundError:
        raise RuntimeError(
            "this corvec was built without CUDA support; with nvcc on the PATH, build it from "
            "source with CORVEC_CUDA=ON pip install '.[cuda]'"
        ) from None
    except ImportError as error:
        raise RuntimeError(
            f"this corvec has CUDA support, but cannot load cuBLAS ({error}); "
            "install the nvidia-cublas package, which is corvec's extra 'cuda'"
        ) from None


def cuda_writer(sampler: _core.sample.Sampler) -> Callable[[_core.Seed, int, FloatArray], None]:
    """Return what writes a seed's rows, from a given one on, into a float64 block.

    The model stays in device memory for as long as the result is kept.
    """
    return _core.cuda.DeviceSampler(sampler, cuda_module().open_device()).sample
