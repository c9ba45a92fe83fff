import csv
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import corvec as cv
from oracles import (
    atoms,
    bivariate_normal_cdf,
    discrete_correlation,
    from_score,
    sample_correlation,
    smooth_pearson,
)

METHODS = ["pearson", "spearman", "kendall"]
LATENTS = [-0.99999, -0.999, -0.98, -0.9, -0.4, 0.05, 0.6, 0.93, 0.97, 0.99, 0.9995, 0.999999]


def achieved_by(latent, margins, method, oracle):
    """Ask for what `latent` gives, and return the oracle's error for corvec's answer."""
    target = oracle(latent)
    return oracle(cv.match(target, margins, method=method)) - target


def test_every_row_of_the_reference_table(shared):
    def frozen(text):
        name, arguments = text.rstrip(")").split("(")
        return getattr(stats, name)(*map(float, arguments.split(",")))

    with open(shared / "reference" / "matching.csv") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) > 100
    for row in rows:
        margins, method = [frozen(row["margin_a"]), frozen(row["margin_b"])], row["method"]
        lower, upper = cv.bounds(margins, method=method)
        assert (lower[0, 1], upper[0, 1]) == pytest.approx(
            (float(row["lower"]), float(row["upper"])), abs=1e-5
        ), row
        latent = cv.match(float(row["target"]), margins, method=method)
        assert latent == pytest.approx(float(row["latent"]), abs=5e-5), row


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "pair",
    [
        (stats.bernoulli(0.5), stats.bernoulli(0.5)),
        (stats.bernoulli(0.001), stats.bernoulli(0.0012)),
        (stats.binom(2, 0.2), stats.binom(2, 0.2)),
        (stats.poisson(0.3), stats.poisson(25)),
        (stats.poisson(400), stats.poisson(410)),
        (stats.nbinom(0.1, 0.5), stats.nbinom(3, 0.005)),
        (stats.nbinom(0.1, 0.01), stats.binom(3, 0.9)),
        (stats.randint(0, 150), stats.randint(0, 150)),
        (stats.poisson(1e5), stats.poisson(2)),
    ],
    ids=lambda pair: " ".join(f"{one.dist.name}{one.args}" for one in pair),
)
def test_discrete_pairs_across_the_whole_range(pair, method):
    a, b = map(atoms, pair)

    def oracle(latent):
        return discrete_correlation(a, b, latent, method)

    lower, upper = cv.bounds(pair, method=method)
    assert (lower[0, 1], upper[0, 1]) == pytest.approx((oracle(-1), oracle(1)), abs=5e-5)
    assert max(abs(achieved_by(latent, pair, method, oracle)) for latent in LATENTS) < 5e-5


@pytest.mark.parametrize("method", METHODS)
def test_two_wide_count_margins_near_their_bound(method):
    pair = stats.poisson(2e4), stats.binom(70_000, 0.4)
    a, b = ((values[300:-300], np.append(cdf[300:-301], 1)) for values, cdf in map(atoms, pair))
    for latent in (0.96, 0.9999):
        assert (
            abs(achieved_by(latent, pair, method, lambda r: discrete_correlation(a, b, r, method)))
            < 5e-5
        )


@pytest.mark.parametrize(("s", "t"), [(0.1, 0.2), (0.7, 1.5), (2, 2), (3, 0.5), (4, 4)])
def test_log_normal_pairs(s, t):
    margins = [cv.LogNormal(1, s), cv.LogNormal(-2, t)]

    def oracle(latent):
        return np.expm1(latent * s * t) / np.sqrt(np.expm1(s * s) * np.expm1(t * t))

    lower, upper = cv.bounds(margins, method="pearson")
    assert (lower[0, 1], upper[0, 1]) == pytest.approx((oracle(-1), oracle(1)), abs=5e-7)
    assert max(abs(achieved_by(latent, margins, "pearson", oracle)) for latent in LATENTS) < 5e-7


def test_uniform_with_normal_and_with_uniform():
    for latent in LATENTS:
        target = latent * np.sqrt(3 / np.pi)
        assert cv.match(target, [cv.Uniform(), cv.Normal(3, 2)], method="pearson") == pytest.approx(
            latent, abs=5e-7
        )
        target = 6 / np.pi * np.arcsin(latent / 2)
        assert cv.match(target, cv.Uniform(2, 9), method="pearson") == pytest.approx(
            latent, abs=5e-7
        )


@pytest.mark.parametrize(
    ("a", "b", "reach"),
    [
        (stats.gamma(10), stats.gamma(1), 9),
        (stats.gamma(0.01), stats.gamma(0.05), 9),
        (stats.beta(0.01, 0.01), stats.norm(), 7),
        (stats.t(3), stats.pareto(3.5), 14),
        (stats.t(2.3), stats.t(2.3), 22),
        (stats.weibull_min(0.3), stats.gumbel_r(), 11),
    ],
    ids=str,
)
def test_continuous_pearson_against_quadrature(a, b, reach):
    step = 0.002 if a.dist.name == "beta" else 0.08

    def oracle(latent):
        return smooth_pearson(from_score(a), from_score(b), latent, reach, step)

    lower, upper = cv.bounds([a, b], method="pearson")
    assert (lower[0, 1], upper[0, 1]) == pytest.approx((oracle(-1), oracle(1)), abs=5e-7)
    assert (
        max(abs(achieved_by(latent, [a, b], "pearson", oracle)) for latent in (-0.99, 0.7, 0.999))
        < 5e-7
    )


def test_a_continuous_margin_with_a_gap():
    # X = Z + 3 [Z > 0.4]: its covariance with a copy is rho + 6 rho phi + 9 (Phi_2 - Phi^2).
    class Gapped:
        def ppf(self, q):
            return special.ndtri(q) + 3 * (special.ndtri(q) > 0.4)

    def covariance(latent):
        step = bivariate_normal_cdf(0.4, 0.4, latent) - special.ndtr(0.4) ** 2
        return latent * (1 + 6 * stats.norm.pdf(0.4)) + 9 * step

    margin = Gapped()
    errors = [
        achieved_by(latent, margin, "pearson", lambda r: covariance(r) / covariance(1))
        for latent in LATENTS
    ]
    assert np.abs(errors).max() < 1e-6


@pytest.mark.parametrize("p", [0.5, 0.02, 1e-9])
def test_bernoulli_with_a_continuous_margin(p):
    z, spread = special.ndtri(p), np.sqrt(p * (1 - p))

    def excess(latent):  # P(Z1 <= z, (Z2 - Z2') / sqrt 2 <= 0) - p / 2, by Plackett's identity
        density = lambda r: np.exp(-z * z / (2 - 2 * r * r)) / (2 * np.pi * np.sqrt(1 - r * r))  # noqa: E731
        return integrate.quad(density, 0, latent / np.sqrt(2), epsabs=0)[0]

    oracles = {
        "pearson": lambda latent: latent * stats.norm.pdf(z) / spread,
        "spearman": lambda latent: np.sqrt(12) * excess(latent) / spread,
        "kendall": lambda latent: 4 * excess(latent) / (np.sqrt(2) * spread),
    }
    margins = [cv.Bernoulli(p), cv.Normal()]
    for method, oracle in oracles.items():
        assert cv.bounds(margins, method=method)[1][0, 1] == pytest.approx(oracle(1), abs=2e-5)
        assert max(abs(achieved_by(latent, margins, method, oracle)) for latent in LATENTS) < 5e-5


@pytest.mark.parametrize("method", METHODS)
def test_an_atom_beside_a_density(method):
    # The density is cut into n and 2n steps, and the error of order 1 / n^2 extrapolated away.
    def stepped(zero, shape, n):
        edges = np.append(1 - (1 - np.arange(n) / n) ** 3, 1)
        means = (
            shape
            * np.diff(stats.gamma(shape + 1).cdf(stats.gamma(shape).ppf(edges)))
            / np.diff(edges)
        )
        return np.append(0, means), zero + (1 - zero) * edges

    def oracle(latent):
        values = []
        for n in (150, 300):
            a, b = stepped(0.6, 0.8, n), stepped(0.2, 3, n)
            ties = [np.diff(cdf) @ np.diff(cdf) / (1 - cdf[0] ** 2) for _, cdf in (a, b)]
            scale = np.sqrt((1 - ties[0]) * (1 - ties[1])) if method == "kendall" else 1
            values.append(scale * discrete_correlation(a, b, latent, method))
        return (4 * values[1] - values[0]) / 3

    margins = [cv.ZeroInflated(cv.Gamma(0.8), 0.6), cv.ZeroInflated(cv.Gamma(3), 0.2)]
    for latent in (-0.99, -0.5, 0.8, 0.97, 0.995):
        assert cv.Joint(margins, oracle(latent), method=method).achieved[0, 1] == pytest.approx(
            oracle(latent), abs=1e-5
        )
        assert abs(achieved_by(latent, margins, method, oracle)) < 5e-5


@pytest.mark.parametrize("method", METHODS)
def test_mixed_margins_by_simulation(method):
    margins = [
        cv.ZeroInflated(cv.Weibull(1.5), 0.5),
        cv.ZeroInflated(cv.Poisson(3000), 0.3),
        cv.Empirical(np.round(np.random.default_rng(0).normal(size=40), 1), interpolate=True),
        cv.NegativeBinomial(0.3, mean=2e4),
        cv.Poisson(0.3),
        cv.Truncated(cv.StudentT(1), -3, 9),
    ]
    target = np.full((6, 6), 0.35) + 0.65 * np.eye(6)
    draws = cv.Joint(margins, target, method=method).sample(100_000, rng=4)
    for i, j in itertools.combinations(range(6), 2):
        estimate, error = sample_correlation(draws[:, [i, j]], method)
        assert abs(estimate - 0.35) < 4.5 * error


def ordinals():
    weights = st.lists(st.floats(1e-4, 1), min_size=2, max_size=8).map(np.array)
    return weights.map(
        lambda w: (np.cumsum(w[::-1] ** 2), np.append(np.cumsum(w)[:-1] / w.sum(), 1))
    )


@given(a=ordinals(), b=ordinals(), share=st.floats(0, 1), method=st.sampled_from(METHODS))
def test_any_attainable_target_of_ordinal_margins_is_met(a, b, share, method):
    margins = [cv.Ordinal(values, np.diff(cdf, prepend=0)) for values, cdf in (a, b)]
    lower, upper = (discrete_correlation(a, b, end, method) for end in (-1, 1))
    target = np.clip(lower + share * (upper - lower), -1, 1)
    assert discrete_correlation(
        a, b, cv.match(target, margins, method=method), method
    ) == pytest.approx(target, abs=1e-4)


def test_published_figures():
    ozone = [cv.Normal(77.87069, 9.485486), cv.LogNormal(3.418515, 0.6966689)]
    assert cv.match(0.774043, ozone, method="spearman") == pytest.approx(0.7885668, abs=1e-7)
    assert cv.bounds(ozone, method="pearson")[1][0, 1] == pytest.approx(
        0.6966689 / np.sqrt(np.expm1(0.6966689**2)), abs=1e-7
    )
    assert cv.match(0.8, cv.Binomial(2, 0.2), method="pearson") == pytest.approx(0.9395, abs=5e-5)
