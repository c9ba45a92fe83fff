"""Curves within a hair of their bounds, against the full table of joint probabilities."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import corvec as cv
import oracles

METHODS = ["pearson", "spearman", "kendall"]
PAIRS = {
    "twins": (stats.poisson(5), stats.poisson(5)),
    "near twins": (stats.poisson(5), stats.poisson(5.02)),
    "many atoms": (stats.poisson(300), stats.poisson(310)),
    "atoms that narrow": (stats.nbinom(3, 0.08), stats.nbinom(3, 0.08)),
    "few with many": (stats.poisson(3), stats.nbinom(2, 0.02)),
    "rare": (stats.bernoulli(1e-6), stats.bernoulli(1.1e-6)),
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PAIRS)
def test_counts_meet_targets_near_their_bounds(name, method):
    a, b = map(oracles.atoms, PAIRS[name])
    for rho in (0.997, 1 - 4e-4, 1 - 2e-5, 1 - 1e-6, -1 + 1e-5):
        target = oracles.discrete_correlation(a, b, rho, method)
        latent = cv.match(target, list(PAIRS[name]), method=method)
        assert oracles.discrete_correlation(a, b, latent, method) == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_uneven_atoms_under_kendall(seed):
    rng = np.random.default_rng(seed)
    x = rng.negative_binomial(2, 2 / 302, 1500)
    columns = x, x + (rng.random(1500) < 0.1 * seed)
    tables = [np.unique(column, return_counts=True) for column in columns]
    a, b = ((values, counts.cumsum() / 1500) for values, counts in tables)
    for rho in (1 - 8e-6, 1 - 1e-6):
        target = oracles.discrete_correlation(a, b, rho, "kendall")
        latent = cv.match(target, [cv.Empirical(column) for column in columns], method="kendall")
        found = oracles.discrete_correlation(a, b, latent, "kendall")
        assert found == pytest.approx(target, abs=1e-4)


@pytest.mark.parametrize("prob", [0.5, 0.03])
@pytest.mark.parametrize("rho", [0.9993, 0.99999])
def test_an_event_and_a_density_under_kendall(prob, rho):
    # tau-b = (4 P(X > X', Y > Y') - untied) / sqrt(untied), and given Y the rest is bivariate.
    cut, noise, untied = special.ndtri(1 - prob), np.sqrt(1 - rho**2), 2 * prob * (1 - prob)

    def discordant(y):
        above = 1 - prob - oracles.bivariate_normal_cdf(cut, y, rho)
        return stats.norm.pdf(y) * special.ndtr((rho * y - cut) / noise) * above

    both = integrate.quad(discordant, cut - 10 * noise, cut + 10 * noise, epsabs=1e-12)[0]
    target = (untied - 4 * both) / np.sqrt(untied)
    margins = [cv.Bernoulli(prob), cv.Normal()]
    shortfall = np.sqrt(untied) - target  # in proportion to 1 - rho
    found = cv.match(target, margins, method="kendall")
    assert abs((1 - found) / (1 - rho) - 1) * shortfall < 5e-6


def test_large_counts_are_nearly_continuous_under_kendall():
    # Ties of 3e-4 move tau by less than that.
    margins = cv.Poisson([1e6, 1.3e6])
    for target in (0.99, 0.999):
        latent = cv.match(target, margins, method="kendall")
        assert 2 / np.pi * np.arcsin(latent) == pytest.approx(target, abs=3e-4)


@pytest.mark.filterwarnings("ignore::corvec.ApproximationWarning")
@pytest.mark.parametrize("sign", [1, -1])
def test_large_counts_reach_their_bound_under_an_exposure(sign):
    # At each exposure, the bound pairs the two counts' quantiles, in one order or the other.
    depth = np.repeat([0.9, 1.1], 20)
    counts = np.outer(np.arange(1, 41), [30, 20])
    counts[:, 1] = counts[::sign, 1]
    laws = [(3, 800), (0.5, 300)]
    margins = [cv.NegativeBinomial(size, mean=mean) for size, mean in laws]
    joint = cv.Joint.fit(counts, margins=margins, exposure=depth, method="pearson")
    z = np.linspace(-6, 6, 3001)
    x, y = (
        np.concatenate(
            [stats.nbinom.ppf(special.ndtr(z), size, size / (size + mean * k)) for k in (0.9, 1.1)]
        )
        for size, mean in laws
    )
    y = y.reshape(2, -1)[:, ::sign].ravel()
    moments = np.cov(x, y, aweights=np.tile(stats.norm.pdf(z), 2))
    bound = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
    assert joint.achieved[0, 1] == pytest.approx(bound, abs=3e-4)


@pytest.mark.parametrize("df", [1, 2.5, 30])
@pytest.mark.parametrize("method", METHODS)
def test_sparse_counts_meet_targets_past_their_series_under_the_t_copula(method, df):
    # These latent correlations lie on both sides of where crossings start.
    a, b = stats.poisson(0.3), stats.nbinom(0.5, 0.6)
    tables = oracles.atoms(a), oracles.atoms(b)
    for latent in (0.987, 0.9995):
        target = oracles.discrete_correlation(*tables, latent, method, df)
        found = cv.match(target, [a, b], method=method, df=df)
        assert oracles.discrete_correlation(*tables, found, method, df) == pytest.approx(
            target, abs=1e-4
        )
