"""Random vectors with any margins and a chosen Pearson, Spearman or Kendall matrix."""

from corvec._estimate import *  # noqa: F403
from corvec._repair import *  # noqa: F403

__version__ = "0.1.0"
