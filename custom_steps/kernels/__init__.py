"""Compiled numerics: arrays and a Generator in, arrays out. Nothing here imports PyMC."""
