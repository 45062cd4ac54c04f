"""A volatility model for forecasts: fat tails, regimes that follow one another, and a rise after a fall."""
