"""Kernels for regressions on the simplex."""
