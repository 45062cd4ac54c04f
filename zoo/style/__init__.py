"""Did this manager's style change? Sharpe's regression, Kim, Stone and Kim's tests, and a Bayesian model.

The public names are in `zoo`.
"""
