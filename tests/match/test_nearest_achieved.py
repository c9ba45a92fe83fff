"""Repair minimises the errors of the achieved correlations."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from threadpoolctl import threadpool_limits

import corvec as cv
import oracles

pytestmark = pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")


def errors(joint):
    difference = np.asarray(joint.achieved) - np.asarray(joint.target)
    return difference[np.triu_indices(joint.dimension, 1)]


def least_squares(curve, target, rank=None):
    """SciPy's least sum of squares over unit vectors, or with a rank over loadings."""
    d = len(target)
    i, j = np.triu_indices(d, 1)

    def residuals(x):
        x = x.reshape(d, -1)
        x = x / np.sqrt((x**2).sum(axis=1, keepdims=True) + (rank is not None))
        return curve(i, j, np.clip((x[i] * x[j]).sum(axis=1), -1, 1)) - target[i, j]

    starts = np.random.default_rng(0).normal(size=(2, d * (rank or d)))
    return 2 * min(optimize.least_squares(residuals, x, max_nfev=150).cost for x in starts)


def contradictory(d, seed, size=0.8):
    upper = np.triu(np.random.default_rng(seed).uniform(-size, size, (d, d)), 1)
    return upper + upper.T + np.eye(d)


def phi_curve(probs):
    """The correlation of two events, which all three measures share."""
    cuts, sds = special.ndtri(probs), np.sqrt(probs * (1 - probs))

    def curve(i, j, rho):
        # Plackett's identity, by Gauss-Legendre in the angle.
        nodes, weights = special.roots_sh_legendre(40)
        angle = np.arcsin(rho)[:, None] * nodes
        h, k = cuts[i, None], cuts[j, None]
        density = np.exp(-(h**2 - 2 * h * k * np.sin(angle) + k**2) / (2 * np.cos(angle) ** 2))
        return density @ weights * np.arcsin(rho) / (2 * np.pi * sds[i] * sds[j])

    return curve


def sparse_counts(n, d, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(n, 2)) @ rng.normal(scale=0.4, size=(2, d))
    return rng.poisson(np.exp(rng.normal(-2.5, 1.5, d) + common))


@pytest.mark.parametrize("seed", range(3))
def test_lognormal_margins_reach_the_optimum(seed):
    s = np.linspace(0.3, 1.6, 5)
    sds, target = np.sqrt(np.expm1(s**2)), contradictory(5, seed)
    best = least_squares(lambda i, j, r: np.expm1(r * s[i] * s[j]) / (sds[i] * sds[j]), target)
    joint = cv.Joint(cv.LogNormal(0, s), target, method="pearson")
    assert (errors(joint) ** 2).sum() < 1.02 * best
    assert cv.is_correlation(joint.latent)


@pytest.mark.parametrize("seed", range(3))
def test_continuous_margins_under_kendall_reach_the_optimum(seed):
    target = contradictory(5, seed, 0.95)
    best = least_squares(lambda i, j, rho: 2 / np.pi * np.arcsin(rho), target)
    assert (errors(cv.Joint(cv.Gamma(2), target, method="kendall")) ** 2).sum() < 1.02 * best


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_events_reach_the_optimum(method):
    probs, target = np.array([0.02, 0.1, 0.3, 0.5, 0.6]), contradictory(5, 1, 0.4)
    joint = cv.Joint(cv.Bernoulli(probs), target, method=method)
    assert (errors(joint) ** 2).sum() < 1.002 * least_squares(phi_curve(probs), target)


def test_a_rank_has_the_same_objective():
    rng = np.random.default_rng(3)
    scores = rng.normal(size=(3000, 3)) @ rng.normal(scale=0.6, size=(3, 12))
    data = (scores + rng.normal(size=scores.shape) > np.linspace(0, 3, 12)).astype(int)
    joint = cv.Joint.fit(data, margins="bernoulli", method="pearson", rank=2)
    target = np.corrcoef(data.T)
    found = (np.triu(np.asarray(joint.achieved) - target, 1) ** 2).sum()
    assert found < 1.02 * least_squares(phi_curve(data.mean(axis=0)), target, rank=2)


def test_even_slopes_keep_the_nearest_latent_matrix():
    target = cv.corr(np.random.default_rng(0).normal(size=(40, 60)), method="spearman")
    nearest = cv.nearest_correlation(2 * np.sin(np.pi / 6 * target)).matrix
    latent = cv.Joint(cv.Gamma(2), target, method="spearman").latent
    assert np.abs(latent - nearest).max() < 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_never_worse_than_the_nearest_latent_matrix(seed):
    rng = np.random.default_rng(seed)
    d = int(rng.integers(3, 9))
    frozen = [stats.poisson(mean) for mean in np.exp(rng.normal(-1, 1.5, d))]
    target, method = contradictory(d, seed), ["pearson", "spearman", "kendall"][seed % 3]
    tables = list(map(oracles.atoms, frozen))

    def squares(latent):
        pairs = list(zip(*np.triu_indices(d, 1), strict=True))
        found = [
            oracles.discrete_correlation(tables[i], tables[j], latent[i, j], method)
            for i, j in pairs
        ]
        return ((found - target[np.triu_indices(d, 1)]) ** 2).sum()

    plain = cv.nearest_correlation(cv.match(target, frozen, method=method)).matrix
    assert squares(cv.Joint(frozen, target, method=method).latent) < squares(plain) + 1e-4


@pytest.mark.parametrize("d", [40, 100, 300])  # one for each way to the answer
def test_thread_count(d):
    counts, joints = sparse_counts(150, d), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            joints.append(cv.Joint.fit(counts))
    assert np.abs(joints[0].latent - joints[1].latent).max() < 1e-10
    assert np.array_equal(*(joint.sample(200, rng=1) for joint in joints))


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_many_sparse_columns(method):
    counts = sparse_counts(100, 200)
    constant = counts.std(axis=0) == 0
    joint = cv.Joint.fit(counts, method=method)
    clipped = cv.Joint.fit(counts, method=method, repair="clip")
    assert joint.report.repaired
    assert joint.report.out_of_bounds == clipped.report.out_of_bounds
    assert (errors(joint) ** 2).sum() < 0.7 * (errors(clipped) ** 2).sum()
    assert constant.any()
    assert np.array_equal(joint.latent[constant], np.eye(200)[constant])
    # The normals behind the draws have the latent matrix, and so the draws have `achieved`.
    n, common = 40_000, np.argsort(-(counts > 0).mean(axis=0))[:12]
    drawn = cv.corr(joint.sample(n, rng=1)[:, common], method=method)
    assert np.abs(drawn - joint.achieved[np.ix_(common, common)]).max() < 6 / np.sqrt(n)


def test_targets_out_of_bounds_are_counted_without_matching():
    counts = sparse_counts(100, 200)
    fitted = cv.Joint.fit(counts, margins="poisson")
    lower, upper = cv.bounds(fitted.margins, method="spearman")
    beyond = np.triu(np.maximum(lower - fitted.target, fitted.target - upper), 1)
    assert fitted.report.out_of_bounds == (beyond > 1e-4).sum() > 0


def test_single_cells(shared):
    genes = pd.read_csv(shared / "data/mouse_cells_2160x1000.csv.gz").iloc[:, 1:]
    missed = errors(cv.Joint.fit(genes.loc[:, genes.std() > 0].iloc[:, :500], margins="nbinom"))
    assert np.sqrt(np.mean(missed**2)) <= 0.0125
    assert np.abs(missed).max() <= 0.16


@pytest.mark.parametrize("d", [30, 140])
@pytest.mark.parametrize("shared_number", [{"df": 8}, {"exposure": np.linspace(0.5, 2, 100)}])
def test_curves_that_miss_the_origin(shared_number, d):
    counts = sparse_counts(100, d)
    nearest, clipped = (
        cv.Joint.fit(counts, margins="poisson", method="pearson", repair=how, **shared_number)
        for how in ("nearest", "clip")
    )
    assert (errors(nearest) ** 2).sum() < 0.9 * (errors(clipped) ** 2).sum()
    assert nearest.report.rows == 100
