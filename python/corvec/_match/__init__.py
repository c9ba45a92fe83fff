"""Matching: conversions, bounds, latent correlations and the report."""
