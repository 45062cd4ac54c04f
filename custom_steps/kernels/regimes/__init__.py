"""Kernels for regimes that follow one another."""
