import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from corvec import bigsimr as bs
from corvec._examples import airquality

AIR = airquality()[["Temp", "Ozone"]].dropna()
SDLOG = 0.6966689
MARGINS = [stats.norm(77.87069, 9.485486), stats.lognorm(SDLOG, scale=np.exp(3.418515))]
# A normal and a log-normal with latent correlation r have Pearson correlation r times this.
BOUND = SDLOG / np.sqrt(np.expm1(SDLOG**2))
INVALID = pd.DataFrame([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]], list("abc"), list("abc"))


def test_the_papers_air_quality_figures():
    rho = bs.cor(AIR, bs.Spearman)
    assert rho[0, 1] == pytest.approx(0.774043, abs=1e-6)
    assert bs.cor_convert(rho, bs.Spearman, bs.Pearson)[0, 1] == pytest.approx(0.7885668, abs=1e-7)
    assert bs.pearson_bounds(*MARGINS) == pytest.approx((-0.8814078, 0.8814078), abs=1e-6)


@pytest.mark.parametrize("cortype", [bs.Pearson, bs.Spearman, bs.Kendall])
def test_cor_in_each_form(cortype):
    expected = AIR.corr(cortype).to_numpy()
    np.testing.assert_allclose(bs.cor_fast(AIR, cortype), expected)
    assert bs.cor(AIR["Temp"], AIR["Ozone"], cortype) == pytest.approx(expected[0, 1])


def test_matrices_are_plain_writable_arrays():
    results = [
        bs.cor(AIR),
        bs.cov2cor(AIR.cov()),
        bs.cor_convert(AIR.corr(), bs.Kendall, bs.Pearson),
        bs.pearson_match(AIR.corr(), MARGINS),
        bs.rvec(3, AIR.corr(), MARGINS),
        bs.rmvn(3, AIR.mean(), AIR.cov()),
        *bs.pearson_bounds(dict(zip(AIR, MARGINS, strict=True))),
        *(f(INVALID) for f in (bs.cor_nearPD, bs.cor_nearPSD, bs.cor_fastPD, bs.cor_constrain)),
    ]
    assert all(type(result) is np.ndarray and result.flags.writeable for result in results)
    np.testing.assert_allclose(results[1], results[0])


def test_repairs():
    assert not bs.iscorrelation(INVALID)
    assert not bs.is_correlation(np.ones((2, 2)))
    for repair in (bs.cor_nearPD, bs.cor_nearPSD):  # Higham (2002)
        np.testing.assert_allclose(repair(INVALID)[0], [1, 0.7607, 0.1573], atol=1e-4)
    assert bs.iscorrelation(bs.cor_nearPD(INVALID))
    assert bs.iscorrelation(bs.cor_fastPD(INVALID))
    assert np.linalg.eigvalsh(bs.cor_nearPD(INVALID, 0.1))[0] == pytest.approx(0.1, abs=1e-6)


@given(arrays(float, (3, 3), elements=st.floats(-2, 2)))
def test_cor_constrain_keeps_one_triangle(r):
    for result in (bs.cor_constrain(r), bs.cor_constrain(r.T, "L")):
        for i, j in np.ndindex(3, 3):
            assert result[i, j] == (1 if i == j else min(max(r[min(i, j), max(i, j)], -1), 1))


@pytest.mark.parametrize("generate", [bs.cor_randPD, bs.cor_randPSD])
def test_random_matrices(generate):
    assert generate(1).tolist() == [[1]]
    few, many = generate(40, 1, rng=1), generate(40, rng=1)
    assert np.linalg.eigvalsh(few)[0] > 0
    assert np.linalg.eigvalsh(few)[-1] > 10 > np.linalg.eigvalsh(many)[-1]
    with pytest.raises(ValueError, match="k must be less than d"):
        generate(3, 3)


def test_cor_bounds_by_sorting():
    # The standard error is 0.002, most of it from the log-normal's variance.
    assert bs.cor_bounds(*MARGINS, rng=1) == pytest.approx((-BOUND, BOUND), abs=0.008)
    assert bs.cor_bounds(*MARGINS, bs.Spearman, n_samples=1e3) == pytest.approx((-1, 1))
    lower, upper = bs.cor_bounds([stats.bernoulli(0.2), stats.bernoulli(0.5)], bs.Kendall, rng=1)
    np.testing.assert_allclose(lower, [[1, -0.5], [-0.5, 1]], atol=0.01)
    np.testing.assert_allclose(upper, [[1, 0.5], [0.5, 1]], atol=0.01)
    batch = bs.cor_bounds(stats.expon(scale=[1, 2]), bs.Pearson, 200_000, rng=1)
    assert batch.lower[0, 1] == pytest.approx(1 - np.pi**2 / 6, abs=0.006)


def test_pearson_match_and_rvec_reach_the_target():
    assert bs.pearson_match(0.7, *MARGINS) == pytest.approx(0.7 / BOUND, abs=1e-6)
    x = bs.rvec(100_000, bs.pearson_match([[1, 0.7], [0.7, 1]], MARGINS), MARGINS, rng=1)
    assert np.corrcoef(x.T)[0, 1] == pytest.approx(0.7, abs=0.01)
    assert stats.kstest(x[:, 1], MARGINS[1].cdf).pvalue > 1e-3
    with pytest.warns(Warning, match="0.88"):
        assert bs.pearson_match(0.95, *MARGINS) == pytest.approx(1)


def test_a_matched_matrix_is_ready_for_rvec():
    target = np.where(np.eye(3), 1, -0.3)  # valid, but its latent matrix is not
    margins = [stats.lognorm(1)] * 3
    assert np.linalg.eigvalsh(bs.pearson_match(target, margins))[0] > 0
    with pytest.raises(ValueError, match="cor_nearPD"):
        bs.rvec(1, INVALID, margins)


def test_rmvn():
    cov = np.array([[4, -3, 0], [-3, 9, 0], [0, 0, 0]])
    x = bs.rmvn(100_000, [1, -2, 5], cov, rng=1)
    np.testing.assert_allclose(x.mean(axis=0), [1, -2, 5], atol=4 * 3 / 100_000**0.5)
    np.testing.assert_allclose(np.cov(x.T), cov, atol=4 * 9 * (2 / 100_000) ** 0.5)
    np.testing.assert_allclose(bs.rmvn(4, cov, rng=1) + np.array([1, -2, 5]), x[:4])
    with pytest.raises(ValueError, match="mean must be 3 finite numbers"):
        bs.rmvn(1, [0, 0], cov)


def test_rmvn_aligns_a_labelled_mean():
    cov = pd.DataFrame(np.diag([0.0, 0.0, 1.0]), list("abc"), list("abc"))
    mean = pd.Series({"b": 20, "c": 30, "a": 10})
    assert bs.rmvn(1, mean, cov)[0, :2].tolist() == [10, 20]
    for by_position in ((mean.reset_index(drop=True), cov), (mean, cov.to_numpy())):
        assert bs.rmvn(1, *by_position)[0, :2].tolist() == [20, 30]
    with pytest.raises(ValueError, match="'a' is in cov but not in mean"):
        bs.rmvn(1, mean.rename({"a": "z"}), cov)


def test_rvec_aligns_a_labelled_matrix():
    latent = pd.DataFrame([[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]], list("abc"), list("abc"))
    margins = {"c": stats.norm(30), "a": stats.norm(10), "b": stats.norm(20)}
    expected = latent.loc[list(margins), list(margins)]
    for matrix in (latent, bs.pearson_match(latent, margins)):
        x = bs.rvec(2500, matrix, margins, rng=1)  # standard errors of at most 0.02
        np.testing.assert_allclose(x.mean(axis=0), [30, 10, 20], atol=0.08)
        np.testing.assert_allclose(np.corrcoef(x.T), expected, atol=0.08)
