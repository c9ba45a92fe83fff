"""Fitting margins and correlations to a table."""

from corvec._fit.model import fit_model

__all__ = ["fit_model"]
