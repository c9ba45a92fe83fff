"""Checking, repairing and drawing correlation matrices."""
