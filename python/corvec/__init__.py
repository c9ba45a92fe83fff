"""Random vectors with any margins and a chosen Pearson, Spearman or Kendall matrix."""

# The families are named once, in __all__. A type checker finds them by a star.
# ruff: noqa: F403, F405

import importlib as _importlib
import typing as _typing

# These two load now, so that threadpoolctl finds their threads; the rest waits for first use. SciPy
# takes a fifth longer if the extension is left to import it, from deeper in the stack.
import scipy.linalg as _linalg  # noqa: F401

from corvec import _core  # noqa: F401
from corvec._version import __version__ as __version__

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
    "Johnson",
    "Joint",
    "Laplace",
    "LogNormal",
    "Logistic",
    "Margin",
    "Mixture",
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
    "rearrange",
    "show_config",
]

if _typing.TYPE_CHECKING:
    from corvec._config import show_config
    from corvec._correlation.kinds import AR1, BlockDiagonal, Exchangeable, Factor, Toeplitz
    from corvec._errors import ApproximationWarning
    from corvec._estimate.correlation import corr
    from corvec._estimate.covariance import cov_to_corr
    from corvec._estimate.eager import UndefinedCorrelationWarning
    from corvec._joint.joint import Joint
    from corvec._joint.mixture import Mixture
    from corvec._margins.base import Margin
    from corvec._margins.continuous import *
    from corvec._margins.counts import *
    from corvec._margins.finite import Constant, Empirical, Ordinal
    from corvec._margins.wrappers import Shifted, Truncated, ZeroInflated
    from corvec._match.matching import bounds, convert, match
    from corvec._match.report import Report
    from corvec._repair.nearest import NearestCorrelation, nearest_correlation
    from corvec._repair.random import random_correlation
    from corvec._repair.valid import is_correlation
    from corvec._sample.rearrange import rearrange
else:
    _MODULES = (
        "_config",
        "_errors",
        "_estimate.correlation",
        "_estimate.covariance",
        "_estimate.eager",
        "_joint.joint",
        "_joint.mixture",
        "_margins.base",
        "_margins.continuous",
        "_margins.counts",
        "_margins.finite",
        "_margins.wrappers",
        "_match.matching",
        "_match.report",
        "_repair.nearest",
        "_repair.random",
        "_repair.valid",
        "_sample.rearrange",
        "_correlation.kinds",
    )

    def __getattr__(name: str) -> object:
        if name in ("bigsimr", "plots"):
            return _importlib.import_module(f"corvec.{name}")
        if name not in __all__:
            raise AttributeError(f"module 'corvec' has no attribute {name!r}")
        for module in _MODULES:
            names = vars(_importlib.import_module(f"corvec.{module}"))
            globals().update({public: names[public] for public in __all__ if public in names})
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
