"""Random vectors with any margins and a chosen Pearson, Spearman or Kendall matrix."""

from corvec._estimate import *  # noqa: F403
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
from corvec._repair import *  # noqa: F403
from corvec._structured import *  # noqa: F403

__version__ = "0.1.0"

__all__ = [
    "PERT",
    "ApproximationWarning",
    "Bernoulli",
    "Beta",
    "Binomial",
    "Cauchy",
    "ChiSquared",
    "Constant",
    "DiscreteUniform",
    "Empirical",
    "Exponential",
    "F",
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
    "NegativeBinomial",
    "Normal",
    "Ordinal",
    "Pareto",
    "Poisson",
    "Report",
    "Shifted",
    "SkewNormal",
    "StudentT",
    "Triangular",
    "Truncated",
    "Uniform",
    "Weibull",
    "ZeroInflated",
    "bounds",
    "convert",
    "match",
]
