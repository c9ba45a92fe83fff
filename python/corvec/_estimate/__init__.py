from corvec._estimate.correlation import UndefinedCorrelationWarning, corr
from corvec._estimate.covariance import cov_to_corr

__all__ = ["UndefinedCorrelationWarning", "corr", "cov_to_corr"]
