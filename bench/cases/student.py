"""The t copula, beside the Gaussian one and statsmodels."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import corvec as cv
from bench.harness import Row, case, cost, seconds, shared_file, skipped, speedup

_STOCKS = "data/stock_prices_8313x20.csv.gz"


def _statsmodels(latent: np.ndarray, shapes: np.ndarray, rows: int) -> float:
    from statsmodels.distributions.copula.api import CopulaDistribution, StudentTCopula

    law = CopulaDistribution(
        StudentTCopula(latent, df=5, k_dim=len(latent)), [stats.gamma(a) for a in shapes]
    )
    return seconds(lambda: law.rvs(rows, rng=1), repeat=1)


@case()
def sampling() -> Iterator[Row]:
    rng = np.random.default_rng(1)
    for d, n in ((20, 500_000), (1000, 10_000)):
        latent, shapes = cv.random_correlation(d, rng=1), rng.uniform(1, 10, d)
        counts = cv.NegativeBinomial(shapes, mean=rng.lognormal(3, 2, d))
        for name, margins in (("negative binomial", counts), ("gamma", cv.Gamma(shapes))):
            models = (cv.Joint(margins, latent, method="latent", df=df) for df in (5, None))
            ours, gaussian = (
                seconds(partial(joint.sample, n, rng=1), repeat=5) for joint in models
            )
            yield cost(
                f"draw {n:,} x {d:,}, {name}, df 5", ours, "Gaussian copula", gaussian, at_most=1.3
            )
        theirs = 10 * _statsmodels(latent, shapes, n // 10)
        yield speedup("the same", ours, f"statsmodels (from {n // 10:,} rows)", theirs)


@case()
def matching() -> Iterator[Row]:
    warnings.simplefilter("ignore")
    rng, d = np.random.default_rng(1), 1000
    shapes, means = rng.uniform(1, 10, d), rng.lognormal(2, 2, d)
    target = np.asarray(cv.Factor(rng.uniform(-0.45, 0.45, (d, 3))))
    families = {
        "gamma": lambda: cv.Gamma(shapes),
        "negative binomial": lambda: cv.NegativeBinomial(shapes, mean=means),
    }

    def timed(name: str, method: str, df: float | None) -> float:
        return seconds(lambda: cv.match(target, families[name](), method=method, df=df), repeat=2)

    for name, method, limit in (
        ("gamma", "pearson", 10),
        ("gamma", "spearman", 10),
        ("negative binomial", "pearson", 10),
        ("negative binomial", "spearman", 10),
        ("negative binomial", "kendall", None),
    ):
        label = f"match 1,000 margins, {name}, {method}, df 5"
        yield cost(
            label,
            timed(name, method, 5),
            "Gaussian copula",
            timed(name, method, None),
            at_most=limit,
        )


@case()
def stocks() -> Iterator[Row]:
    if (path := shared_file(_STOCKS)) is None:
        yield skipped("stock_prices", "the data folder is absent")
        return
    returns = pd.read_csv(path, index_col=0).pct_change().dropna()
    ours, gaussian = (
        seconds(partial(cv.Joint.fit, returns, df=df), repeat=2) for df in ("auto", None)
    )
    yield cost('fit the returns of stock_prices, `df="auto"`', ours, "Gaussian copula", gaussian)
