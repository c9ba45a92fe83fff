"""Matrices of cells and genes: h5ad, Cell Ranger's h5, and Matrix Market with its lists."""
