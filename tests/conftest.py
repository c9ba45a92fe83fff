import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from corvec import _core

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data and reference tables, which is not part of the repository."""
    folder = Path(os.environ.get("CORVEC_SHARED", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip("the public data folder is absent; set CORVEC_SHARED to it")
    return folder


@pytest.fixture(params=["portable", "avx2", "avx512bw", "avx512"])
def simd_path(request):
    """Runs the test on each instruction set that this processor has."""
    before = _core.simd_path()
    chosen = _core.limit_simd_path(_core.SimdPath.__members__[request.param])
    try:
        if chosen.name != request.param:
            pytest.skip(f"this processor has no {request.param}")
        yield request.param
    finally:
        _core.limit_simd_path(before)
