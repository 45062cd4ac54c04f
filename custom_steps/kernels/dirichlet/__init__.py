"""Kernels for Dirichlet-process mixtures."""
