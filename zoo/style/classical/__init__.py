"""Sharpe's regression, and Kim, Stone and Kim's tests of it."""
