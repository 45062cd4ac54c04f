"""Kernels that divide one series into regimes."""
