"""Correlation matrices that are given by far fewer than d x d numbers."""

from corvec._structured.kinds import AR1, BlockDiagonal, Exchangeable, Factor, Toeplitz

__all__ = ["AR1", "BlockDiagonal", "Exchangeable", "Factor", "Toeplitz"]
