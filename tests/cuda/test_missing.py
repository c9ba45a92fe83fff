"""Without CUDA, device="cuda" says what is missing and never falls back."""

import importlib.util
import os
import subprocess
import sys

import pytest

import corvec as cv
from corvec._sample.device import cuda_module

needs_cuda_build = pytest.mark.skipif(
    importlib.util.find_spec("corvec._cuda") is None, reason="built without CUDA support"
)


@pytest.fixture
def joint():
    return cv.Joint(cv.Poisson(3), [[1]], method="latent")


@pytest.mark.parametrize("n", [0, 5])
def test_without_cuda_support(joint, monkeypatch, n):
    monkeypatch.setitem(sys.modules, "corvec._cuda", None)
    with pytest.raises(RuntimeError, match="built without CUDA support"):
        joint.sample(n, device="cuda")
    with pytest.raises(RuntimeError, match="built without CUDA support"):
        joint.chunks(n, 2, device="cuda")


def test_without_cublas(joint, monkeypatch, tmp_path):
    (tmp_path / "_cuda.py").write_text("raise ImportError('libcublas.so.13: cannot open')")
    monkeypatch.setattr(cv, "__path__", [str(tmp_path)])
    monkeypatch.delitem(sys.modules, "corvec._cuda", raising=False)
    with pytest.raises(RuntimeError, match=r"libcublas\.so\.13.*nvidia-cublas"):
        joint.sample(5, device="cuda")


@needs_cuda_build
def test_the_two_extensions_share_the_type_of_a_backend():
    assert "-> corvec._core.cuda.Backend" in cuda_module().open_device.__doc__


@needs_cuda_build
def test_a_cuda_build_without_a_device_samples_on_the_cpu_only():
    script = """
import pathlib, corvec as cv
joint = cv.Joint(cv.Poisson(3), [[1]], method="latent")
print(joint.sample(5).shape, "libcublas" in pathlib.Path("/proc/self/maps").read_text())
joint.sample(5, device="cuda")
"""
    environment = os.environ | {"CUDA_VISIBLE_DEVICES": "", "LD_LIBRARY_PATH": ""}
    result = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert result.stdout == "(5, 1) False\n"
    assert "RuntimeError: no CUDA device can be used" in result.stderr
