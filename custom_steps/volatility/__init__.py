"""Volatility that moves among fixed levels, and tends up after a fall."""
