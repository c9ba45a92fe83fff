"""Sampling: the models behind a Joint, and the forms in which draws are returned."""
