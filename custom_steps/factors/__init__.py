"""What the series of a panel share at each date: latent factors and a volatility."""
