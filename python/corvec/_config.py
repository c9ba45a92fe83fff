"""What this installation runs on."""

from __future__ import annotations

import platform
from typing import Literal, overload

import numpy as np
import scipy

from corvec import _core
from corvec._arguments import one_of
from corvec._sample.device import cuda_module
from corvec._version import __version__


@overload
def show_config(mode: Literal["stdout"] = "stdout") -> None: ...
@overload
def show_config(mode: Literal["dicts"]) -> dict[str, str]: ...
def show_config(mode: str = "stdout") -> dict[str, str] | None:
    """Print the versions, SIMD path, threads, BLAS and CUDA support that corvec is using.

    Parameters
    ----------
    mode
        ``"stdout"`` prints a table. ``"dicts"`` returns it instead, as in `numpy.show_config`.
    """
    mode = one_of(mode, "mode", ("stdout", "dicts"))
    settings = {
        "corvec": __version__,
        "Python": f"{platform.python_version()} on {platform.system()} {platform.machine()}",
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "SIMD path": _core.simd_path().name,
        "threads": str(_core.thread_count()),
        "BLAS": _blas(),
        "CUDA": _cuda(),
    }
    if mode == "dicts":
        return settings
    for name, value in settings.items():
        print(f"{name:<11}{value}")
    return None


def _blas() -> str:
    built_with = scipy.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return f"{built_with.get('name', 'unknown')} {built_with.get('version', '')}, through SciPy"


def _cuda() -> str:
    try:
        module = cuda_module()
    except RuntimeError as missing:
        return str(missing)
    try:
        return module.describe_device()
    except RuntimeError as missing:
        return f"built in, but {missing}"
