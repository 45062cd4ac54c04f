"""Kernels for latent factors and a shared volatility."""
