"""Atoms are drawn exactly and counted in correlations, through any nesting of wrappers."""

from dataclasses import dataclass, field
from fractions import Fraction
from itertools import accumulate
from math import comb

import numpy as np
import pytest
from scipy import stats

import corvec as cv

N = 40_000


@dataclass
class Law:
    """A margin beside its own account: each atom's probability, and the rest's CDF, by SciPy."""

    margin: cv.Margin
    atoms: dict = field(default_factory=dict)
    rest: object = lambda x: 0.0


def interpolated(values):
    knots, steps = np.sort(values), len(values) - 1
    rising = np.diff(knots) > 0
    lows, widths = knots[:-1][rising], np.diff(knots)[rising]
    atoms = {
        x: (n - 1) / steps
        for x, n in zip(*np.unique(knots, return_counts=True), strict=True)
        if n > 1
    }
    margin = cv.Empirical(values, interpolate=True)
    return Law(margin, atoms, lambda x: np.clip((x - lows) / widths, 0, 1).sum() / steps)


def family(rng):
    a, b = rng.uniform(-2, 2), rng.uniform(0.5, 3)
    match rng.integers(8):
        case 0:
            return Law(cv.Normal(a, b), {}, stats.norm(a, b).cdf)
        case 1:
            return Law(cv.Laplace(0, b), {}, stats.laplace(0, b).cdf)
        case 2:
            return Law(cv.Gamma(b), {}, stats.gamma(b).cdf)
        case 3:
            return Law(cv.Uniform(a, a + b), {}, stats.uniform(a, b).cdf)
        case 4:
            return Law(cv.Poisson(b), dict(enumerate(stats.poisson(b).pmf(range(40)))))
        case 5:
            return Law(cv.DiscreteUniform(-2, 3), dict.fromkeys(range(-2, 4), 1 / 6))
        case 6:
            return Law(cv.Ordinal([-1, 0, b], [0.2, 0.3, 0.5]), {-1: 0.2, 0: 0.3, b: 0.5})
    return interpolated(np.append(rng.integers(-1, 3, 7), 4.0))


def inflated(law, p):
    atoms = {x: (1 - p) * mass for x, mass in law.atoms.items()}
    atoms[0] = atoms.get(0, 0) + p
    return Law(cv.ZeroInflated(law.margin, p), atoms, lambda x: (1 - p) * law.rest(x))


def shifted(law, loc, scale):
    margin = cv.Shifted(law.margin, loc, scale)
    # A fused multiply-add may round differently, so an atom's value is taken from the quantile.
    places = np.array(list(law.atoms), float)
    if len(places):
        exact = loc + scale * places
        middle = np.clip(law.margin.cdf(places) - np.array(list(law.atoms.values())) / 2, 0, 1)
        drawn = margin.ppf(middle)
        places = np.where(np.isclose(drawn, exact, 1e-14, 1e-15), drawn, exact)
    atoms = dict(zip(places, law.atoms.values(), strict=True))
    return Law(margin, atoms, lambda x: law.rest((x - loc) / scale))


def truncated(law, lower, upper):
    atoms = {x: mass for x, mass in law.atoms.items() if lower <= x <= upper}
    total = sum(atoms.values()) + law.rest(upper) - law.rest(lower)
    return Law(
        cv.Truncated(law.margin, lower, upper),
        {x: mass / total for x, mass in atoms.items()},
        lambda x: (law.rest(np.clip(x, lower, upper)) - law.rest(lower)) / total,
    )


def nesting(seed):
    rng = np.random.default_rng(seed)
    law = family(rng)
    for _ in range(rng.integers(1, 5)):
        ends = law.margin.ppf([rng.uniform(0.02, 0.3), rng.uniform(0.7, 0.98)])
        choice = rng.integers(3)
        if choice == 0:
            law = inflated(law, rng.uniform(0.02, 0.8))
        elif choice == 1:
            law = shifted(law, rng.choice([0, 0.1, -2, rng.normal()]), rng.choice([1, 0.3, 7]))
        elif ends[0] < ends[1]:
            law = truncated(law, *ends)
    return law


def check(law, target):
    masses = np.array(list(law.atoms.values()))
    bound = np.sqrt(1 - (masses**3).sum())
    pair = [law.margin, cv.Normal()]
    assert cv.bounds(pair, method="spearman")[1][0, 1] == pytest.approx(bound, abs=2e-5)
    joint = cv.Joint(pair, target * bound, method="spearman", strict=True)
    x, z = joint.sample(N, rng=1).T
    for value, mass in law.atoms.items():
        assert abs(np.mean(x == value) - mass) <= 4.5 * np.sqrt(mass * (1 - mass) / N) + 2 / N
        below = law.rest(value) + sum(p for other, p in law.atoms.items() if other <= value)
        assert law.margin.cdf(value) == pytest.approx(below, abs=1e-9)
    assert stats.spearmanr(x, z).statistic == pytest.approx(joint.achieved[0, 1], abs=4 / N**0.5)


def normal(mean):
    return Law(cv.Normal(mean, 1), {}, stats.norm(mean).cdf)


@pytest.mark.parametrize(
    "make",
    [
        lambda: inflated(normal(2), 0.45),
        lambda: inflated(normal(1), 0.9),
        lambda: interpolated([0.0, 1, 1, 1, 1, 1, 1]),
        lambda: shifted(inflated(Law(cv.Laplace(), {}, stats.laplace.cdf), 11 / 12), 0.1, 0.3),
    ],
)
def test_an_atom_within_a_density(make):
    check(make(), 0.85)


@pytest.mark.parametrize("seed", range(60))
def test_random_nestings(seed):
    check(nesting(seed), 0.8 if seed % 2 else -0.6)


@pytest.mark.parametrize(
    ("size", "prob"), [(35, 0.5), (10, 0.5), (53, 0.5), (20, 0.25), (9, 0.875)]
)
def test_a_binomial_quantile_at_a_step_of_its_cdf(size, prob):
    p = Fraction(prob)
    steps = list(accumulate(comb(size, k) * p**k * (1 - p) ** (size - k) for k in range(size)))
    margin = cv.Binomial(size, prob)
    assert list(margin.ppf([float(step) for step in steps])) == list(range(size))
    assert list(margin.isf([float(1 - step) for step in steps])) == list(range(size))


def test_medians_on_a_step():
    halves = np.array([17, 50, 499, 12_345, 10**8])
    np.testing.assert_array_equal(cv.Binomial(2 * halves + 1, 0.5).ppf(0.5), halves)
    np.testing.assert_array_equal(cv.NegativeBinomial(halves, 0.5).ppf(0.5), halves - 1)
    assert list(cv.Geometric(0.5).ppf(1 - 0.5 ** np.arange(1, 40))) == list(range(39))
