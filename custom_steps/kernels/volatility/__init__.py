"""The filter and the errors of a volatility that moves among fixed levels."""
