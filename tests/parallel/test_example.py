import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import corvec as cv

EXAMPLE = Path(__file__).parents[2] / "examples" / "larger_than_memory.py"


@pytest.mark.parametrize("kind", ["zarr", "parquet"])
def test_the_file_holds_the_rows_of_sample(kind, tmp_path):
    library = pytest.importorskip("zarr" if kind == "zarr" else "pyarrow")
    if kind == "zarr":
        pytest.importorskip("distributed")
    path = tmp_path / f"draws.{kind}"
    subprocess.run([sys.executable, EXAMPLE, path, "--rows", "4100"], check=True, timeout=200)
    found = library.open(path)[:] if kind == "zarr" else pd.read_parquet(path)
    joint = cv.Joint(cv.Poisson(3), cv.AR1(1000, 0.8), method="spearman")
    np.testing.assert_array_equal(found, joint.sample(4100, rng=1))
