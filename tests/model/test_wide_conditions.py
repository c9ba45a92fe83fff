"""Gaps and conditions in structures too wide for a matrix, against dense algebra in NumPy."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, stats

import corvec as cv

D = 2160  # just past the width up to which a structure is worked with as a matrix
LAGS = np.arange(D)
STRUCTURES = {
    "ar1": cv.AR1(D, -0.9),
    "slow ar1": cv.AR1(D, 0.9999),
    "long memory": cv.Toeplitz((1.0 + LAGS) ** -0.4),
    "negative": cv.Exchangeable(D, -0.99 / D),
    "blocks": cv.BlockDiagonal(
        [cv.AR1(2060, 0.9), cv.Exchangeable(40, 0.5), *[np.asarray(cv.AR1(3, 0.8))] * 20]
    ),
}
COPULAS = pytest.mark.parametrize("df", [None, 3])


def latent_margin(df):
    return cv.Normal() if df is None else cv.StudentT(df)


def gaps_in(d):
    gaps = np.random.default_rng(0).random(d) < 0.1
    gaps[300:320] = True
    return gaps


def regression(matrix, row, gaps, df):
    """Return the gaps' mean, their scale matrix, and the law of a standardised one."""
    solved = linalg.solve(
        matrix[np.ix_(~gaps, ~gaps)],
        np.column_stack([row[~gaps], matrix[np.ix_(~gaps, gaps)]]),
        assume_a="pos",
    )
    mean = matrix[np.ix_(gaps, ~gaps)] @ solved[:, 0]
    scale = matrix[np.ix_(gaps, gaps)] - matrix[np.ix_(gaps, ~gaps)] @ solved[:, 1:]
    if df is None:
        return mean, scale, stats.norm
    seen = (~gaps).sum()
    return mean, scale * (df + row[~gaps] @ solved[:, 0]) / (df + seen), stats.t(df + seen)


@pytest.mark.parametrize("name", STRUCTURES)
@COPULAS
def test_gaps_and_conditional_draws_follow_the_regression(name, df):
    joint = cv.Joint(latent_margin(df), STRUCTURES[name], method="latent", df=df)
    row, gaps = joint.sample(1, rng=1)[0], gaps_in(D)
    mean, scale, law = regression(np.asarray(STRUCTURES[name]), row, gaps, df)
    data = np.where(gaps, np.nan, row)
    np.testing.assert_allclose(joint.impute(data, fill="median")[gaps], mean, atol=1e-5)
    given = joint.given({j: row[j] for j in np.flatnonzero(~gaps)})
    for draws in joint.impute(np.tile(data, (10, 1)), rng=1), given.sample(10, rng=1):
        errors = linalg.solve_triangular(
            np.linalg.cholesky(scale), (draws[:, gaps] - mean).T, lower=True
        )
        assert stats.kstest(errors.ravel(), law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("name", "df"), [("ar1", None), ("slow ar1", 3), ("negative", None), ("blocks", 3)]
)
def test_a_range_among_many_values(name, df):
    """Column 310 is known only to be positive, and pulls on the gaps around it."""
    margins = [latent_margin(df)] * D
    row = cv.Joint(margins, STRUCTURES[name], method="latent", df=df).sample(1, rng=1)[0]
    gaps = gaps_in(D)
    mean, scale, law = regression(np.asarray(STRUCTURES[name]), row, gaps, df)
    k = gaps[:310].sum()
    sd = np.sqrt(np.diag(scale))
    limit = mean[k] + sd[k] / 2
    margins[310] = cv.Bernoulli(latent_margin(df).sf(limit))
    joint = cv.Joint(margins, STRUCTURES[name], method="latent", df=df)

    given = joint.given({j: row[j] for j in np.flatnonzero(~gaps)})
    found = given.probability({310: 1}, 4000, rng=1)
    assert abs(found.estimate - law.sf(0.5)) < 4 * found.standard_error + 1e-4

    pair = np.ix_([k, k + 1], [k, k + 1])
    plain = np.random.default_rng(2).multivariate_normal(mean[k : k + 2], scale[pair], 400_000)
    beside = plain[plain[:, 0] > limit, 1]  # with over 1,000 degrees of freedom, t is normal
    data = np.where(gaps, np.nan, row)
    data[310] = 1
    assert abs(joint.impute(data, fill="median")[311] - np.median(beside)) < 0.05 * sd[k + 1]
    draws = joint.impute(np.tile(data, (30, 1)), rng=1)[:, 311]
    assert stats.ks_2samp(draws, beside).pvalue > 1e-3


def test_groups_are_weighed_by_the_density_of_many_values():
    structures = {
        "whole": cv.AR1(D, 0.9),
        "cut": cv.BlockDiagonal([cv.AR1(D - 60, 0.9), np.asarray(cv.AR1(60, 0.85))]),
    }
    parts = {k: cv.Joint(cv.Normal(), corr, method="latent") for k, corr in structures.items()}
    row = parts["whole"].sample(1, rng=1)[0, :-1]
    roots = [np.linalg.cholesky(np.asarray(corr)[:-1, :-1]) for corr in structures.values()]
    whole, cut = (
        stats.multivariate_normal(cov=stats.Covariance.from_cholesky(root)).logpdf(row)
        for root in roots
    )
    chance = cv.Mixture(parts).given(dict(enumerate(row))).probability({"group": "cut"})
    assert chance.estimate == pytest.approx(stats.logistic.cdf(cut - whole), rel=1e-6)
    assert 1e-6 < chance.estimate < 0.9


def test_a_reordered_series_is_filled_by_label():
    names = [f"t{j}" for j in range(D)]
    blocks = [pd.DataFrame(np.asarray(cv.AR1(4, 0.8)), *[names[j : j + 4]] * 2) for j in LAGS[::4]]
    margins = dict.fromkeys(np.random.default_rng(1).permutation(names).tolist(), cv.StudentT(3))
    joint = cv.Joint(margins, cv.BlockDiagonal(blocks), method="latent", df=3)
    row, gaps = joint.sample(1, rng=1)[names], gaps_in(D)
    mean = regression(linalg.block_diag(*blocks), row.to_numpy()[0], gaps, 3)[0]
    filled = joint.impute(row.mask(gaps[None]), fill="median").to_numpy()[0]
    np.testing.assert_allclose(filled[gaps], mean, atol=1e-5)


@COPULAS
@pytest.mark.parametrize(
    "corr",
    [
        cv.AR1(D, -1),
        cv.Toeplitz(np.cos(LAGS / 7)),
        cv.Toeplitz(np.exp(-((LAGS / 6) ** 2))),
        cv.Exchangeable(D, -1 / (D - 1)),
        cv.BlockDiagonal([np.ones((3, 3)), cv.Exchangeable(3, 1)] * 360),
    ],
    ids=["ar1", "wave", "smooth", "negative", "blocks"],
)
def test_a_singular_structure_gives_back_what_the_rest_fixes(corr, df):
    joint = cv.Joint(cv.Normal(), corr, method="latent", df=df)
    row = joint.sample(1, rng=1)[0]
    filled = joint.impute(np.where(LAGS == 500, np.nan, row), rng=1)
    assert filled[500] == pytest.approx(row[500], abs=1e-4)


def test_a_series_that_converges_slowly_is_filled_as_its_matrix_is():
    """Three tenths of its spectrum are nearly empty."""
    corr = cv.Toeplitz(np.where(LAGS == 0, 1, (1 - 1e-7) * np.sinc(0.7 * LAGS)))
    joint = cv.Joint(cv.Normal(), corr, method="latent")
    row, gaps = joint.sample(1, rng=1)[0], np.random.default_rng(0).random(D) < 0.1
    filled = joint.impute(np.where(gaps, np.nan, row), fill="median")
    expected = regression(np.asarray(corr), row, gaps, None)[0]
    np.testing.assert_allclose(filled[gaps], expected, atol=1e-5)


def test_the_repeats_of_a_long_period_tell_nothing_more_of_the_t_scale():
    joint = cv.Joint(cv.StudentT(3), cv.Toeplitz(1.0 * (LAGS % 216 == 0)), method="latent", df=3)
    row, gaps = joint.sample(1, rng=1)[0], LAGS % 216 >= 108
    law = stats.t(3 + 108, scale=np.sqrt((3 + row[:108] @ row[:108]) / (3 + 108)))
    given = joint.given({j: row[j] for j in np.flatnonzero(~gaps)})
    for draws in joint.impute(np.where(gaps, np.nan, row), rng=1), given.sample(1, rng=1)[0]:
        assert stats.kstest(draws[108:216], law.cdf).pvalue > 1e-3


def test_many_groups_are_filled_as_their_matrix_is():
    margins = [cv.Gamma(1 + j % 40 / 10) for j in range(D)]
    joint = cv.Joint(margins, cv.Exchangeable(D, -0.5 / D), method="pearson")
    joint = joint.with_margins([cv.Normal()] * D)
    assert len(joint.latent.values) == 40
    row, gaps = joint.sample(1, rng=1)[0], gaps_in(D)
    filled = joint.impute(np.where(gaps, np.nan, row), fill="median")
    expected = regression(np.asarray(joint.latent), row, gaps, None)[0]
    np.testing.assert_allclose(filled[gaps], expected, atol=1e-6)


@pytest.mark.parametrize(
    ("corr", "df"),
    [
        (cv.AR1(80_000, 0.8), None),
        (cv.Toeplitz(0.8 ** np.arange(80_000)), None),
        (cv.BlockDiagonal([cv.AR1(20_000, 0.8)] * 4), 3),
    ],
    ids=["ar1", "toeplitz", "blocks"],
)
def test_a_series_whose_matrix_would_take_51_gigabytes(corr, df):
    joint = cv.Joint(latent_margin(df), corr, method="latent", df=df)
    row = joint.sample(1, rng=1)[0]
    filled = joint.impute(np.where(np.arange(len(row)) % 10 == 1, np.nan, row), fill="median")
    np.testing.assert_allclose(filled[1::10], (row[::10] + row[2::10]) * 0.8 / 1.64, atol=1e-5)


def test_too_many_tied_values_are_refused():
    joint = cv.Joint(cv.Bernoulli(0.5), cv.AR1(150_000, 0.8), method="latent")
    with pytest.raises(MemoryError, match="conditioning on 149999 columns"):
        joint.impute(np.append(np.nan, np.ones(149_999)), rng=1)


def test_more_rows_of_mostly_gaps_are_still_filled_without_the_matrix():
    """With it, the draws would be others, and each row would factorise its gaps' covariance."""
    joint = cv.Joint(cv.Poisson(3), cv.AR1(D, 0.5), method="latent")
    rows = np.where(LAGS < 50, joint.sample(8, rng=1), np.nan)
    np.testing.assert_array_equal(joint.impute(rows, rng=2)[:2], joint.impute(rows[:2], rng=2))
