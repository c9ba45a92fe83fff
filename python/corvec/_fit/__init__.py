"""Fitting margins and correlations to a table."""
