from corvec._repair.nearest import NearestCorrelation, nearest_correlation
from corvec._repair.random import random_correlation
from corvec._repair.valid import is_correlation

__all__ = ["NearestCorrelation", "is_correlation", "nearest_correlation", "random_correlation"]
