import os
import pickle
import subprocess
import sys
import textwrap

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from threadpoolctl import threadpool_limits

import corvec as cv
from corvec import _core

TARGET = np.array([[1, 0.5, -0.3], [0.5, 1, 0.2], [-0.3, 0.2, 1]])
MARGINS = {
    "temp": cv.Normal(78, 9.5),
    "ozone": stats.lognorm(0.7, scale=30),
    "events": cv.Poisson(0.3),
}


@pytest.fixture(scope="module")
def joint():
    return cv.Joint(list(MARGINS.values()), TARGET, method="spearman")


def philox(counter, key):
    """Philox4x32-10, from Salmon et al. (2011), in Python's integers."""
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        (high0, low0), (high1, low1) = divmod(0xD2511F53 * a, 2**32), divmod(0xCD9E8D57 * c, 2**32)
        a, b, c, d = high1 ^ b ^ k0, low1, high0 ^ d ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % 2**32, (k1 + 0xBB67AE85) % 2**32
    return a, b, c, d


def test_normals_are_box_muller_of_philox(simd_path):
    assert philox((0, 0, 0, 0), (0, 0)) == (
        0x6627E8D5,
        0xE169C58D,
        0xBC57AC4C,
        0x9B00DBD8,
    )  # Random123
    draws = cv.Joint(cv.Normal(), [[1]], method="latent").sample(1600, rng=5 + (7 << 64))[:, 0]
    pairs = draws.reshape(-1, 2, 8).transpose(0, 2, 1).reshape(-1, 2)
    for counter, pair in enumerate(pairs):
        a, b, c, d = philox((counter, 0, 7, 0), (5, 0))
        u, v = ((((low | high << 32) >> 12) + 0.5) / 2**52 for low, high in ((a, b), (c, d)))
        point = (-1) ** (c & 1) * np.sqrt(-2 * np.log(u)) * np.exp(0.5j * np.pi * (v - 0.5))
        np.testing.assert_allclose(
            pair[::-1] if c & 2 else pair, [point.real, point.imag], atol=1e-14
        )


def test_normals_are_normal_and_independent():
    z = cv.Joint(cv.Normal(), np.eye(17), method="latent").sample(60_000, rng=1)
    assert stats.kstest(z.ravel(), "norm").pvalue > 1e-3
    assert abs((np.abs(z) > 3.5).sum() - z.size * 2 * special.ndtr(-3.5)) < 4 * np.sqrt(475)
    others = cv.Joint(cv.Normal(), np.eye(17), method="latent").sample(60_000, rng=2)
    columns = np.hstack([z[1:], z[:-1], z[1:] ** 2, others[1:]])
    assert np.abs(np.corrcoef(columns.T) - np.eye(68)).max() < 4.7 / np.sqrt(len(z))


def test_transform_is_the_textbook_recipe(joint):
    u = stats.qmc.Sobol(3, seed=1).random(512)
    p = special.ndtr(special.ndtri(u) @ np.linalg.cholesky(joint.latent).T)
    expected = [
        stats.norm(78, 9.5).ppf(p[:, 0]),
        MARGINS["ozone"].ppf(p[:, 1]),
        stats.poisson(0.3).ppf(p[:, 2]),
    ]
    np.testing.assert_allclose(joint.transform(u), np.column_stack(expected), rtol=1e-10)
    assert np.isfinite(joint.transform([[0, 0, 0], [1, 1, 1]])).all()
    with pytest.raises(ValueError, match="row 1, column 2"):
        joint.transform([[0.5] * 3, [0.5, 0.5, 1.5]])


@given(start=st.integers(0, 300), n=st.integers(0, 200), size=st.integers(1, 90))
def test_any_split_gives_the_same_rows(joint, start, n, size):
    whole = joint.sample(500, rng=9)
    np.testing.assert_allclose(
        joint.sample(n, rng=9, start=start), whole[start : start + n], rtol=1e-12
    )
    blocks = [np.empty((0, 3)), *joint.chunks(n, size, rng=9)]
    np.testing.assert_allclose(np.vstack(blocks), whole[:n], rtol=1e-12)


def test_the_first_few_rows_do_not_depend_on_what_was_drawn_before():
    fresh = cv.Joint([cv.NegativeBinomial(2, 1e-4), cv.Gamma(2)], 0.5, method="latent")
    before = fresh.sample(3, rng=1)
    fresh.sample(1000)
    np.testing.assert_array_equal(fresh.sample(3, rng=1), before)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
@pytest.mark.parametrize(("rows", "method"), [(40, "pearson"), (40, "spearman"), (330, "kendall")])
def test_the_thread_count_changes_nothing(rows, method):
    target = cv.corr(np.random.default_rng(1).normal(size=(rows, 300)), method=method)
    samples = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            assert _core.thread_count() == threads
            joint = cv.Joint(cv.Normal(), target, method=method)
            samples.append(joint.sample(300, rng=1))
    assert joint.report.repaired == (method != "pearson")
    np.testing.assert_allclose(*samples, atol=1e-8)


def test_kinds_of_seed(joint):
    def draw(rng):
        return joint.sample(4, rng=rng).tolist()

    generator = np.random.default_rng(1)
    assert draw(1) == draw(np.int64(1)) == draw(np.random.SeedSequence(1)) != draw(2)
    assert draw(np.random.default_rng(1)) == draw(generator) != draw(generator)
    assert draw(None) != draw(None)
    first, second = np.random.SeedSequence(1).spawn(2)
    assert draw(first) == draw(first) != draw(second)
    assert draw(2**200) != draw(2**200 + 2**150)


def test_singular_targets():
    draws = cv.Joint(cv.Gamma(2), [[1, 1, -1], [1, 1, -1], [-1, -1, 1]], method="spearman").sample(
        500, rng=1
    )
    np.testing.assert_allclose(draws[:, 0], draws[:, 1], rtol=1e-12)
    np.testing.assert_allclose(
        stats.gamma(2).cdf(draws[:, 0]), stats.gamma(2).sf(draws[:, 2]), rtol=1e-8
    )

    data = np.random.default_rng(1).normal(size=(12, 150))
    data[:, 1] = data[:, 0]
    target = np.corrcoef(data.T)
    joint = cv.Joint(cv.Normal(), target, method="pearson", repair=None)
    draws = joint.sample(20_000, rng=1)
    assert np.linalg.matrix_rank(draws, tol=1e-6) == 11
    assert np.abs(np.cov(draws.T) - target).max() < 5 * np.sqrt(2 / 20_000)
    factor = joint.transform(special.ndtr(np.eye(150))).T
    np.testing.assert_allclose(factor @ factor.T, target, atol=1e-9)


def test_one_column_and_no_rows(joint):
    assert cv.Joint(cv.Poisson(2), [[1]], method="kendall").sample(7).shape == (7, 1)
    assert cv.Joint(cv.Poisson(2), [[1]], method="kendall").report.max_error == 0
    assert joint.sample(0).shape == joint.transform(np.empty((0, 3))).shape == (0, 3)
    assert list(cv.Joint(MARGINS, TARGET, method="spearman").sample(0).dtypes) == [
        float,
        float,
        np.int64,
    ]


def test_frames_have_labels_and_integer_counts(joint):
    labelled = cv.Joint(MARGINS, TARGET, method="spearman")
    frame = labelled.sample(50, rng=1)
    assert frame.dtypes.to_dict() == {"temp": float, "ozone": float, "events": np.int64}
    np.testing.assert_array_equal(frame, joint.sample(50, rng=1))
    pd.testing.assert_frame_equal(pd.concat(labelled.chunks(50, 20, rng=1)), frame)
    assert (labelled.sample(5, dtype="float32").dtypes == np.float32).all()


def test_dtype_converts_or_says_why_not(joint):
    np.testing.assert_allclose(
        joint.sample(90_000, rng=1, dtype=np.float32), joint.sample(90_000, rng=1), rtol=1e-6
    )
    counts = cv.Joint(cv.Poisson([3, 300]), 0.5, method="pearson")
    np.testing.assert_array_equal(
        counts.sample(99, rng=1, dtype=np.int16), counts.sample(99, rng=1)
    )
    with pytest.raises(ValueError, match=r"column 1 .* int8 cannot hold"):
        counts.sample(99, dtype=np.int8)
    with pytest.raises(ValueError, match=r"column 0 .* int64 cannot hold"):
        joint.sample(9, dtype=int)


@pytest.mark.parametrize(
    "layout",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda r: r.astype(">f8"),
        lambda r: r.astype(np.longdouble),
        lambda r: r.astype(np.float32),
        lambda r: np.kron(r, np.ones((2, 2)))[::2, ::2],
        lambda r: r + np.triu(np.full((3, 3), 1e-15)),
    ],
)
def test_any_layout_of_the_matrix(joint, layout):
    given_matrix = layout(TARGET.copy())
    before = np.array(given_matrix)
    other = cv.Joint(list(MARGINS.values()), given_matrix, method="spearman")
    np.testing.assert_allclose(other.latent, joint.latent, atol=1e-7)
    np.testing.assert_array_equal(given_matrix, before)
    assert (other.target == other.target.T).all()


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (np.nan, "nan at row 0, column 2"),
        (np.inf, "inf at row 0, column 2"),
        (0.4, "not symmetric.*0.4 at row 0, column 2"),
    ],
)
def test_a_bad_entry_is_located(entry, message):
    target = TARGET.copy()
    target[0, 2] = entry
    with pytest.raises(ValueError, match=message):
        cv.Joint(cv.Normal(), target, method="pearson")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda j: cv.Joint(cv.Normal(), [[1, 1.2], [1.2, 1]], method="pearson"),
            ValueError,
            "1.2 at row 0, column 1",
        ),
        (
            lambda j: cv.Joint(cv.Normal(), [[4, 1], [1, 4]], method="pearson"),
            ValueError,
            "cov_to_corr",
        ),
        (
            lambda j: cv.Joint(MARGINS, np.eye(2), method="pearson"),
            ValueError,
            "2 x 2, but there are 3",
        ),
        (lambda j: cv.Joint(MARGINS, np.ones((3, 2)), method="pearson"), ValueError, "square"),
        (lambda j: cv.Joint(MARGINS, 0.5, method="pearson"), ValueError, "two margins"),
        (lambda j: cv.Joint(MARGINS, TARGET, method="rank"), ValueError, "'spearman'"),
        (lambda j: cv.Joint(MARGINS, TARGET), TypeError, "method"),
        (lambda j: j.sample(-1), ValueError, "n must be at least 0"),
        (lambda j: j.sample(2.5), TypeError, "whole number"),
        (lambda j: j.sample(1, start=10**30), ValueError, "start"),
        (lambda j: j.sample(1, rng=-1), ValueError, "rng"),
        (lambda j: j.sample(1, rng="a"), TypeError, "rng"),
        (lambda j: j.sample(1, dtype=complex), TypeError, "dtype"),
        (lambda j: j.chunks(5, 0), ValueError, "size"),
        (lambda j: j.sample(10**13), MemoryError, "chunks"),
        (lambda j: j.sample(10**30), ValueError, "chunks"),
        (
            lambda j: cv.Joint(cv.Normal(), np.broadcast_to(1.0, (10**6, 10**6)), method="latent"),
            MemoryError,
            "rank=",
        ),
    ],
)
def test_bad_arguments(joint, call, error, message):
    with pytest.raises(error, match=message):
        call(joint)


def test_probability_of_an_orthant():
    joint = cv.Joint({"a": cv.Gamma(1), "b": cv.Gamma(1)}, 0.5, method="latent")
    estimate, error = joint.probability(lambda x: (x > np.log(2)).all(axis=1), 3_000_000, rng=1)
    assert error == pytest.approx(np.sqrt(2 / 9 / 3e6), rel=0.01)
    assert abs(estimate - 1 / 3) < 4 * error
    with pytest.raises(ValueError, match="each row"):
        joint.probability(lambda x: x > 1, 10)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
@pytest.mark.parametrize("rows", [5, 100])
def test_a_joint_pickles(rows):
    target = cv.corr(np.random.default_rng(1).normal(size=(rows, 20)), method="kendall")
    margins = {f"x{j}": [cv.Poisson(j), stats.rayleigh(j)][j % 2] for j in range(20)}
    joint = cv.Joint(margins, target, method="kendall")
    copy = pickle.loads(pickle.dumps(joint))
    pd.testing.assert_frame_equal(copy.sample(30, rng=1), joint.sample(30, rng=1), check_exact=True)
    assert copy.report == joint.report


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_stops_a_long_call_and_the_gil_is_free():
    program = """
        import os, signal, threading, numpy as np, corvec as cv
        signal.signal(signal.SIGINT, signal.default_int_handler)
        margins = cv.NegativeBinomial(2, mean=np.linspace(1, 900, 6000))
        threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            cv.bounds(margins, method="kendall")  # minutes of work
        except KeyboardInterrupt:
            print("stopped", cv.match(0.5, cv.Normal(), method="pearson"))
    """
    result = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(program)], capture_output=True, text=True, timeout=60
    )
    assert result.stdout == "stopped 0.5\n", result.stderr
