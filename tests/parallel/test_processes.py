import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest

import corvec as cv
from structured_cases import fractional_noise, loadings

# Each pool runs in an interpreter of its own, so that a hang fails one test and not the run.
SCRIPT = """
import multiprocessing, sys
import numpy as np
import corvec as cv

def work(joint, seed):
    draws = joint.sample(2000, rng=seed)
    return draws, cv.corr(draws, method="spearman")

if __name__ == "__main__":
    structure = cv.BlockDiagonal([cv.AR1(40, 0.5).to_dense(), cv.AR1(60, 0.5)])
    joint = cv.Joint(cv.Gamma(np.linspace(1, 5, 100)), structure, method="spearman")
    expected = [work(joint, seed) for seed in range(3)]  # both thread pools are now running
    tasks = [(joint, seed) for seed in (0, 1, 2, None, None, None, None)]
    if sys.argv[1] in multiprocessing.get_all_start_methods():
        with multiprocessing.get_context(sys.argv[1]).Pool(2) as pool:
            results = pool.starmap_async(work, tasks, 1).get(100)
    else:
        from joblib import Parallel, delayed
        results = Parallel(2, sys.argv[1], timeout=100)(delayed(work)(*task) for task in tasks)
    for found, wanted in zip([*results[:3], work(joint, 0)], [*expected, expected[0]]):
        np.testing.assert_allclose(found[0], wanted[0], rtol=1e-10)
        np.testing.assert_allclose(found[1], wanted[1], atol=1e-10)
    values = np.concatenate([draws[:, -1] for draws, _ in results])
    assert len(np.unique(values)) == len(values)
"""


@pytest.mark.parametrize("pool", ["fork", "spawn", "loky", "threading"])
def test_pools_neither_hang_nor_repeat_draws(pool, tmp_path):
    if pool in ("loky", "threading"):
        pytest.importorskip("joblib")
    if pool == "fork" and sys.platform != "linux":
        pytest.skip("only Linux forks safely")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, tmp_path / "script.py", pool]
    environment = {**os.environ, "OMP_NUM_THREADS": "2"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=200, env=environment)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "structure",
    [cv.Factor(loadings(60, 3)), cv.Toeplitz(fractional_noise(200)), cv.AR1(60, 0.5).to_dense()],
    ids=["factor", "embedding", "dense"],
)
def test_threads_share_a_model_whose_tables_are_not_yet_built(structure):
    def build():
        return cv.Joint(cv.Poisson(np.linspace(1, 50, len(structure))), structure, method="latent")

    def work(joint, seed):
        uniforms = np.random.default_rng(seed).random((20, len(structure)))
        return np.vstack([joint.transform(uniforms), joint.sample(1000, rng=seed)])

    shared, together = build(), Barrier(4)

    def at_once(seed):
        together.wait()
        return work(shared, seed)

    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(at_once, range(4)))
    for seed, found in enumerate(results):
        np.testing.assert_array_equal(found, work(build(), seed))
    assert len(np.unique(np.vstack(results), axis=0)) == 4 * 1020
