"""The main job: negative binomial margins fitted to RNA-seq counts, and 10,000 draws."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

import corvec as cv
from bench import harness
from bench.cases.estimate import on_path
from bench.harness import Row, case, cost, seconds, skipped, speedup

DRAWS = 10_000
COUNTS = "data/brca_1212x1026.csv.gz"


def rna_seq_model() -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
    """Sizes, probabilities and the repaired latent matrix, or None without the data."""
    path = harness.shared_file(COUNTS)
    if path is None:
        return None
    joint = cv.Joint.fit(pd.read_csv(path).to_numpy(), margins="nbinom")
    mean, variance = joint.margins.mean(), joint.margins.var()
    return mean**2 / (variance - mean), mean / variance, np.array(joint.latent)


def scipy_recipe(margins: object, latent: np.ndarray, n: int) -> np.ndarray:
    normals = np.random.default_rng(1).standard_normal((n, len(latent)))
    return margins.ppf(special.ndtr(normals @ np.linalg.cholesky(latent).T))


def table_recipe(sizes: np.ndarray, probs: np.ndarray, latent: np.ndarray, n: int) -> np.ndarray:
    """The best that NumPy offers: each margin's CDF by its recurrence, and a binary search."""
    normals = np.random.default_rng(1).standard_normal((len(latent), n))
    u = special.ndtr(np.linalg.cholesky(latent) @ normals)
    largest = stats.nbinom.ppf(u.max(axis=1), sizes, probs)
    for row, size, prob, last in zip(u, sizes, probs, largest, strict=True):
        ratios = np.r_[prob**size, (1 + (size - 1) / np.arange(1, last + 1)) * (1 - prob)]
        row[:] = np.searchsorted(np.cumsum(np.cumprod(ratios)), row)
    return u.T


def mkl_seconds(latent: np.ndarray) -> float | None:
    """MKL's correlated normals alone, by the faster of its methods and with the factor given."""
    try:
        import mkl_random
    except ImportError:
        return None
    state = mkl_random.MKLRandomState(1, brng="SFMT19937")
    draw = partial(state.multinormal_cholesky, np.zeros(len(latent)), np.linalg.cholesky(latent))
    return min(seconds(partial(draw, DRAWS, method=name)) for name in ("ICDF", "BoxMuller2"))


def statsmodels_job(sizes: np.ndarray, probs: np.ndarray, latent: np.ndarray, n: int) -> object:
    from statsmodels.distributions.copula.api import CopulaDistribution, GaussianCopula

    margins = [stats.nbinom(size, prob) for size, prob in zip(sizes, probs, strict=True)]
    return CopulaDistribution(
        GaussianCopula(latent, k_dim=len(latent), allow_singular=True), margins
    ).rvs(n)


def openturns_job(sizes: np.ndarray, probs: np.ndarray, latent: np.ndarray, n: int) -> object:
    import openturns as ot

    # OpenTURNS counts successes, and its newer releases call the family Polya.
    family = getattr(ot, "Polya", None) or ot.NegativeBinomial
    margins = [family(size, 1 - prob) for size, prob in zip(sizes, probs, strict=True)]
    copula = ot.NormalCopula(ot.CorrelationMatrix(latent))
    return ot.JointDistribution(margins, copula).getSample(n)


def extrapolated(job: Callable[[int], object], few: int) -> float:
    """A slow peer's time for all the draws: its set-up once, and its time a row from two runs."""
    short, long = seconds(lambda: job(few), 1), seconds(lambda: job(5 * few), 1)
    return short + (long - short) / (4 * few) * (DRAWS - few)


def labelled(sizes: np.ndarray, probs: np.ndarray, latent: np.ndarray) -> cv.Joint:
    names = pd.Index([f"gene{j}" for j in range(len(sizes))])
    target = pd.DataFrame(latent, names, names)
    return cv.Joint(cv.NegativeBinomial(sizes, probs), target, method="latent")


def _added_memory(sizes: np.ndarray, probs: np.ndarray, latent: np.ndarray) -> int:
    joint = labelled(sizes, probs, latent)
    joint.sample(100, rng=1)
    return harness.added_peak_bytes(lambda: joint.sample(DRAWS, rng=1))


@case()
def main_job() -> Iterator[Row]:
    model = rna_seq_model()
    if model is None:
        yield skipped("RNA-seq counts", "the public data folder is absent")
        return
    sizes, probs, latent = model

    def build() -> cv.Joint:
        return cv.Joint(cv.NegativeBinomial(sizes, probs), latent, method="latent")

    ours = seconds(lambda: build().sample(DRAWS, rng=1))
    recipe = extrapolated(lambda n: scipy_recipe(stats.nbinom(sizes, probs), latent, n), 100)
    label = "RNA-seq, d = 1,026: build and 10,000 draws"
    yield speedup(label, ours, "SciPy recipe (from 500 rows)", recipe, at_least=30)
    tables = seconds(lambda: table_recipe(*model, DRAWS), 2)
    yield speedup("the same", ours, "NumPy table recipe", tables, at_least=12)

    joint, factor, rng = build(), np.linalg.cholesky(latent), np.random.default_rng(1)
    joint.sample(DRAWS)
    again = seconds(lambda: joint.sample(DRAWS, rng=1), 5)
    normal = seconds(lambda: rng.standard_normal((DRAWS, len(latent))) @ factor.T, 5)
    yield cost("the same, a second `sample`", again, "NumPy, normal margins", normal, at_most=1)
    mkl = harness.in_fresh_process(mkl_seconds, latent)  # its threads are another OpenMP's
    if mkl is None:
        yield skipped("the same, a second `sample`", "mkl_random is not installed")
    else:
        yield cost("the same, a second `sample`", again, "MKL, normal margins", mkl, at_most=1.25)
    for name, other, dtype in (("float32", joint, "f4"), ("a DataFrame", labelled(*model), None)):
        converted = seconds(partial(other.sample, DRAWS, rng=1, dtype=dtype), 6)
        yield cost(f"the same, as {name}", converted, "a float64 array", again, at_most=1.05)
    with on_path("avx2") as present:
        if present:
            narrow = seconds(lambda: joint.sample(DRAWS, rng=1))
            yield cost("the same, avx2", narrow, "the widest instruction set", again)

    added, output = harness.in_fresh_process(_added_memory, *model), 8 * DRAWS * len(latent)
    megabytes = f"{added / 1e6:.0f} MB", f"the output: {output / 1e6:.0f} MB"
    yield Row("the same, peak memory", *megabytes, added / output, "of it", at_most=1.25)

    counts = pd.read_csv(harness.shared_file(COUNTS))
    whole = seconds(lambda: cv.Joint.fit(counts, margins="nbinom").sample(DRAWS, rng=1))
    yield speedup(
        "the same from the counts: `fit` too", whole, "NumPy table recipe, draws alone", tables
    )


@case(slow=True)
def other_packages() -> Iterator[Row]:
    model = rna_seq_model()
    if model is None:
        yield skipped("RNA-seq counts", "the public data folder is absent")
        return
    sizes, probs, latent = model
    margins = lambda: cv.NegativeBinomial(sizes, probs)  # noqa: E731
    ours = seconds(lambda: cv.Joint(margins(), latent, method="latent").sample(DRAWS, rng=1))
    label = "RNA-seq, d = 1,026: build and 10,000 draws"
    for name, job, few in (("statsmodels", statsmodels_job, 200), ("OpenTURNS", openturns_job, 20)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                theirs = extrapolated(lambda n, job=job: job(*model, n), few)
        except ImportError:
            yield skipped(label, f"{name} is not installed")
        else:
            yield speedup(label, ours, f"{name} (from {5 * few:,} rows)", theirs)


@case()
def small_work() -> Iterator[Row]:
    d, calls, rng = 10, 300, np.random.default_rng(1)
    target = np.corrcoef(rng.normal(size=(d, 30)))
    shapes, means = rng.uniform(1, 10, d), np.geomspace(0.5, 5000, d)

    def each(work: Callable[[], object], times: int) -> float:
        return seconds(lambda: [work() for _ in range(times)], 5) / times

    normal = each(lambda: rng.multivariate_normal(np.zeros(d), target, 100), calls)
    for name, ours, theirs, method in (
        ("gamma", lambda: cv.Gamma(shapes), stats.gamma(shapes), "pearson"),
        (
            "negative binomial",
            lambda: cv.NegativeBinomial(2, mean=means),
            stats.nbinom(2, 2 / (2 + means)),
            "kendall",
        ),
    ):
        joint = cv.Joint(ours(), target / 2 + np.eye(d) / 2, method=method)
        draw = each(lambda joint=joint: joint.sample(100, rng=rng), calls)
        yield cost(f"d = 10, {name}: `sample(100)`", draw, "`multivariate_normal`", normal, 1)
        build = each(lambda o=ours, j=joint: cv.Joint(o(), j.target, method=j.method), 10)
        recipe = each(lambda theirs=theirs: scipy_recipe(theirs, target, 1000), 2)
        yield cost(f"d = 10, {name}: build, {method}", build, "SciPy recipe, 1,000 rows", recipe, 5)
