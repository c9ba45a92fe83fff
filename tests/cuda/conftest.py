from types import SimpleNamespace

import pytest

from corvec import _core
from corvec._sample import device


@pytest.fixture
def emulate(monkeypatch):
    """Returns what makes device="cuda" mean an emulated device with so many bytes of memory."""

    def use(capacity):
        backend = _core.cuda.EmulatedBackend(capacity)
        module = SimpleNamespace(open_device=lambda: backend)
        monkeypatch.setattr(device, "cuda_module", lambda: module)
        return backend

    return use


@pytest.fixture(params=["emulated", "gpu"])
def any_device(request, emulate):
    """Runs the test on an emulated device, and on a real one if there is one."""
    if request.param == "emulated":
        emulate(2**27)
        return
    try:
        device.cuda_module().describe_device()
    except RuntimeError as missing:
        pytest.skip(str(missing))
