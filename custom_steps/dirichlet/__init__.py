"""Dirichlet-process mixtures: their distributions and steps."""
