"""Choosing where draws are computed."""

from __future__ import annotations

from collections.abc import Callable

from corvec import _core
from corvec._arguments import one_of
from corvec._arrays import FloatArray


def sampling_function(
    sampler: _core.sample.Sampler, device: str
) -> Callable[[_core.Seed, int, FloatArray], None]:
    """Return what writes a seed's rows, from a given one on, into a float64 block."""
    if one_of(device, "device", ("cpu", "cuda")) == "cuda":
        raise RuntimeError("this corvec was built without CUDA support")
    return sampler.sample
