"""Saving and loading models. docs/model-format.md is the specification."""
