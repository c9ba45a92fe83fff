"""Random vectors with any margins and a chosen Pearson, Spearman or Kendall matrix."""

import importlib as _importlib
import typing as _typing

from corvec._config import show_config
from corvec._estimate.correlation import UndefinedCorrelationWarning, corr
from corvec._estimate.covariance import cov_to_corr
from corvec._joint import Joint
from corvec._margins.base import Margin
from corvec._margins.continuous import (
    PERT,
    Beta,
    Cauchy,
    ChiSquared,
    Exponential,
    F,
    Gamma,
    Gumbel,
    InverseGaussian,
    Laplace,
    Logistic,
    LogNormal,
    Normal,
    Pareto,
    SkewNormal,
    StudentT,
    Triangular,
    Uniform,
    Weibull,
)
from corvec._margins.counts import (
    Bernoulli,
    Binomial,
    DiscreteUniform,
    Geometric,
    Hypergeometric,
    NegativeBinomial,
    Poisson,
)
from corvec._margins.finite import Constant, Empirical, Ordinal
from corvec._margins.wrappers import Shifted, Truncated, ZeroInflated
from corvec._match.matching import bounds, convert, match
from corvec._match.report import ApproximationWarning, Report
from corvec._repair.nearest import NearestCorrelation, nearest_correlation
from corvec._repair.random import random_correlation
from corvec._repair.valid import is_correlation
from corvec._structured.kinds import AR1, BlockDiagonal, Exchangeable, Factor, Toeplitz

__version__ = "0.1.0"

__all__ = [
    "AR1",
    "PERT",
    "ApproximationWarning",
    "Bernoulli",
    "Beta",
    "Binomial",
    "BlockDiagonal",
    "Cauchy",
    "ChiSquared",
    "Constant",
    "DiscreteUniform",
    "Empirical",
    "Exchangeable",
    "Exponential",
    "F",
    "Factor",
    "Gamma",
    "Geometric",
    "Gumbel",
    "Hypergeometric",
    "InverseGaussian",
    "Joint",
    "Laplace",
    "LogNormal",
    "Logistic",
    "Margin",
    "NearestCorrelation",
    "NegativeBinomial",
    "Normal",
    "Ordinal",
    "Pareto",
    "Poisson",
    "Report",
    "Shifted",
    "SkewNormal",
    "StudentT",
    "Toeplitz",
    "Triangular",
    "Truncated",
    "UndefinedCorrelationWarning",
    "Uniform",
    "Weibull",
    "ZeroInflated",
    "bounds",
    "convert",
    "corr",
    "cov_to_corr",
    "is_correlation",
    "match",
    "nearest_correlation",
    "random_correlation",
    "show_config",
]


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import `corvec.plots` and `corvec.bigsimr` on first use."""
        if name not in ("bigsimr", "plots"):
            raise AttributeError(f"module 'corvec' has no attribute {name!r}")
        return _importlib.import_module(f"corvec.{name}")
