"""Regressions whose coefficients follow Gaussian random walks."""
