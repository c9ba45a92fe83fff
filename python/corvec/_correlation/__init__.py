"""Correlation matrices that are given by far fewer than d x d numbers."""
