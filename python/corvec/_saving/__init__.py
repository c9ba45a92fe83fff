"""Saving and loading models. docs/model-format.md is the specification."""

from corvec._saving.model import load_model, save_model

__all__ = ["load_model", "save_model"]
