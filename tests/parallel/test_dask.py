import os
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import corvec as cv

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

MEASURES = ["pearson", "spearman", "kendall"]


@pytest.fixture(scope="module")
def joint():
    structure = cv.BlockDiagonal([cv.AR1(20, 0.5), [[1, 0.3], [0.3, 1]]])
    margins = {f"v{k}": cv.Poisson(2) if k < 20 else cv.Gamma(2) for k in range(22)}
    return cv.Joint(margins, structure, method="spearman")


@pytest.mark.parametrize(
    ("n", "chunks", "heights"),
    [
        (10, None, (10,)),
        (10, 4, (4, 4, 2)),
        (10, (5, -1), (5, 5)),
        (10, "1 KiB", (5, 5)),
        (10, -1, (10,)),
        (0, 4, (0,)),
    ],
)
def test_rows_are_those_of_sample(joint, n, chunks, heights):
    lazy = joint.to_dask(n, chunks=chunks, rng=2**100 + 3)
    assert lazy.chunks == (heights, (22,))
    np.testing.assert_allclose(lazy.compute(), joint.sample(n, rng=2**100 + 3), rtol=1e-12)


def test_the_stream_is_fixed_when_the_array_is_made(joint):
    lazy = joint.to_dask(6, chunks=2)
    np.testing.assert_array_equal(lazy.compute(), lazy.compute())
    assert not np.array_equal(lazy.compute(), joint.to_dask(6, chunks=2).compute())
    far = joint.to_dask(10**10, chunks=10**6, rng=np.random.default_rng(1))[-2:].compute()
    expected = joint.sample(2, rng=np.random.default_rng(1), start=10**10 - 2)
    np.testing.assert_allclose(far, expected, rtol=1e-12)


@pytest.mark.parametrize("chunks", [0, (5, 5), "large"])
def test_bad_chunks(joint, chunks):
    with pytest.raises(ValueError, match="chunks must"):
        joint.to_dask(10, chunks=chunks)


@pytest.fixture
def table(monkeypatch):
    from corvec._estimate import lazy

    monkeypatch.setattr(lazy, "_WIDEST_TILE", 3)
    rng = np.random.default_rng(1)
    return (rng.poisson(2, (90, 8)) + rng.poisson(1, (90, 1))).astype(float)


@pytest.mark.parametrize("method", MEASURES)
@pytest.mark.parametrize("nan_policy", ["raise", "pairwise", "complete"])
@pytest.mark.parametrize("chunks", [(7, 5), (90, 2)])
def test_corr_agrees_with_pandas(table, method, nan_policy, chunks):
    if nan_policy != "raise":
        table[:7, 0] = table[[20, 50], [4, 7]] = np.nan
    frame = pd.DataFrame(table)
    expected = (frame.dropna() if nan_policy == "complete" else frame).corr(method).to_numpy()
    x, before = da.from_array(table, chunks), table.copy()
    whole = cv.corr(x, method=method, nan_policy=nan_policy)
    assert whole.chunks == ((3, 3, 2), (3, 3, 2))
    whole = whole.compute()
    np.testing.assert_allclose(whole, expected, atol=1e-13)
    np.testing.assert_array_equal(whole, whole.T)
    np.testing.assert_array_equal(np.diag(whole), 1)
    cross = cv.corr(x[:, :4], table[:, 4:], method=method, nan_policy=nan_policy)
    np.testing.assert_allclose(cross.compute(), expected[:4, 4:], atol=1e-13)
    np.testing.assert_array_equal(table, before)


@pytest.mark.parametrize(("scale", "shift"), [(1, 1e14), (1e200, 0), (1e-200, 0)])
def test_blocks_of_rows_merge_without_losing_digits(table, scale, shift):
    found = cv.corr(da.from_array(table * scale + shift, (4, 8))).compute()
    np.testing.assert_allclose(found, np.corrcoef(table.T), atol=1e-13)


@pytest.mark.parametrize("method", MEASURES)
def test_corr_of_vectors_constants_and_missing_values(table, method):
    x = da.from_array(table.astype(int), (40, 4))
    expected = pd.DataFrame(table).corr(method).loc[0, 1]
    assert float(cv.corr(x[:, 0], x[:, 1], method=method)) == pytest.approx(expected)
    table[:, 4] = 0.1
    with pytest.warns(cv.UndefinedCorrelationWarning, match="column 4 of x is constant"):
        found = cv.corr(da.from_array(table, (40, 4)), method=method).compute()
    assert np.isnan(found).sum() == 15
    assert np.isnan(found[4]).all()
    table[:, 4], table[85, 7] = table[:, 0], np.nan
    with pytest.raises(ValueError, match=r"x has a missing value \(NaN\) at row 85, column 7"):
        cv.corr(da.from_array(table, (40, 4)), method=method).compute()


def test_bad_arrays(table):
    x = da.from_array(table, 40)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        cv.corr(x[x[:, 0] > 1])
    with pytest.raises(ValueError, match="x has 90 rows but y has 89"):
        cv.corr(x, x[1:])
    with pytest.raises(TypeError, match="real numbers"):
        cv.corr(x * 1j)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            local_directory=tmp_path_factory.mktemp("dask"),
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_the_model_is_opened_once_by_each_worker(client, tmp_path):
    class Noted:
        """A margin that leaves a line in a file whenever a process unpickles it."""

        def __init__(self, folder):
            self.folder = folder

        def ppf(self, q):
            return np.asarray(q)

        def __setstate__(self, state):
            self.__dict__.update(state)
            with Path(self.folder, str(os.getpid())).open("a") as file:
                file.write("opened\n")

    def slowly(block):
        time.sleep(0.05)
        return block

    joint = cv.Joint(Noted(str(tmp_path)), cv.AR1(5, 0.5), method="spearman")
    found = client.compute(joint.to_dask(400, chunks=10, rng=1).map_blocks(slowly)).result()
    np.testing.assert_allclose(found, joint.sample(400, rng=1), rtol=1e-12)
    workers = client.run(os.getpid).values()
    notes = {int(file.name): file.read_text() for file in tmp_path.iterdir()}
    assert notes == dict.fromkeys(workers, "opened\n")


def test_losing_a_worker_midway_changes_nothing(client, joint, tmp_path):
    def stop_one_worker(block, block_id=None):
        if block_id[0] % 10 == 5 and len(list(tmp_path.glob("block*"))) >= 10:
            try:
                (tmp_path / "stopped").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        (tmp_path / f"block{block_id[0]}").touch()
        return block

    before = set(client.run(os.getpid).values())
    lazy = joint.to_dask(4000, chunks=100, rng=7).map_blocks(stop_one_worker, meta=np.empty((0, 0)))
    draws, spearman, pearson = client.gather(
        client.compute([lazy, cv.corr(lazy, method="spearman"), cv.corr(lazy)])
    )
    assert (tmp_path / "stopped").exists()
    assert len(before - set(client.run(os.getpid).values())) == 1
    expected = joint.sample(4000, rng=7)
    np.testing.assert_allclose(draws, expected, rtol=1e-12)
    np.testing.assert_allclose(spearman, stats.spearmanr(expected).statistic, atol=1e-12)
    np.testing.assert_allclose(pearson, np.corrcoef(expected.T), atol=1e-12)
