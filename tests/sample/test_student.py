"""Draws of the t copula."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import corvec as cv
from oracles import (
    copula_cdf,
    from_score,
)


@pytest.mark.parametrize("df", [1, 1.7, 4, 35.5, 1e7])
def test_transform_is_the_textbook_construction(df, simd_path):
    u = np.random.default_rng(0).random((500, 2))
    u[:6, 0] = 1e-15, 1e-9, 1 - 1e-15, 1 - 1e-9, 0.5, 1e-15
    u[5, 1] = 1e-15
    joint = cv.Joint([cv.Normal()], [[1.0]], method="latent", df=df)
    t = special.ndtri(u[:, 0]) / np.sqrt(from_score(stats.chi2(df))(special.ndtri(u[:, 1])) / df)
    expected = -np.sign(t) * special.ndtri_exp(stats.t.logsf(np.abs(t), df))
    usable = np.isfinite(expected)
    np.testing.assert_allclose(
        joint.transform(u)[usable, 0], expected[usable], rtol=1e-7, atol=1e-8
    )


@pytest.mark.parametrize("df", [1, 3.3, 20])
def test_margins_and_joint_tails_are_right(df):
    margins, n = [stats.gamma(0.5), stats.poisson(2)], 400_000
    draws = cv.Joint(margins, 0.4, method="latent", df=df).sample(n, rng=1)
    assert stats.kstest(draws[:, 0], margins[0].cdf).pvalue > 1e-3
    counts = np.bincount(np.minimum(draws[:, 1], 8).astype(int))
    assert (
        stats.chisquare(counts, n * np.append(margins[1].pmf(range(8)), margins[1].sf(7))).pvalue
        > 1e-3
    )
    u, v = 0.99, margins[1].cdf(5)
    p = 1 - u - v + copula_cdf(u, v, 0.4, df)
    hits = np.sum((draws[:, 0] > margins[0].ppf(u)) & (draws[:, 1] > 5))
    assert abs(hits - n * p) < 4 * np.sqrt(n * p)


@given(st.integers(0, 300), st.integers(1, 300), st.sampled_from(["dense", "AR1", "Toeplitz"]))
def test_the_stream_splits_anywhere(start, n, kind):
    corr = {
        "dense": np.asarray(cv.AR1(5, 0.5)),
        "AR1": cv.AR1(5, 0.5),
        "Toeplitz": cv.Toeplitz([1, 0.3, 0, 0, 0]),
    }[kind]
    joint = cv.Joint(cv.Gamma(2), corr, method="latent", df=5)
    whole = joint.sample(start + n, rng=3)
    np.testing.assert_allclose(joint.sample(n, rng=3, start=start), whole[start:], rtol=1e-10)


def test_pickles_chunks_and_dask_keep_the_copula():
    joint = cv.Joint([cv.Gamma(2), cv.Poisson(4)], 0.5, method="spearman", df=2.5)
    whole, again = joint.sample(100, rng=4), pickle.loads(pickle.dumps(joint))
    assert again.df == 2.5
    np.testing.assert_allclose(np.vstack(list(again.chunks(100, 33, rng=4))), whole)
    np.testing.assert_allclose(joint.to_dask(100, chunks=30, rng=4).compute(), whole)


@pytest.mark.parametrize("exact", [False, True])
def test_a_design_keeps_the_joint_tails(exact):
    n, joint = 20_000, cv.Joint([cv.Uniform(0, 1)] * 2, 0.3, method="spearman", df=2)
    points = joint.design(n, rng=1, exact=exact)
    assert (np.arange(n) == np.sort((points * n).astype(int), axis=0).T).all()
    p = copula_cdf(0.01, 0.01, joint.latent[0, 1], 2)
    assert abs((points < 0.01).all(axis=1).sum() - n * p) < 4 * np.sqrt(n * p)


def test_transform_asks_for_the_extra_column():
    with pytest.raises(ValueError, match=r"\(n, 3\).*one more column"):
        cv.Joint([cv.Normal()] * 2, 0.5, method="latent", df=3).transform(np.full((4, 2), 0.5))
