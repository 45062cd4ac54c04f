"""Comparing a chain with exact answers, in Monte Carlo errors."""

import numpy as np

# With a few hundred comparisons in all, a right sampler passes this with a chance above 99%.
LIMIT = 4.5


def errors_from(expected, draws, batches=50):
    """How many standard errors each column's mean lies from `expected`. Batches allow for autocorrelation."""
    draws = np.asarray(draws, dtype=float).reshape(len(draws), -1)
    means = draws[: len(draws) // batches * batches].reshape(batches, -1, draws.shape[1]).mean(axis=1)
    error = np.maximum(means.std(axis=0, ddof=1) / np.sqrt(batches), 1e-12)
    return np.abs(means.mean(axis=0) - np.ravel(expected)) / error


def frequency_errors(log_weights, visited):
    """The same for the frequency of each state. Rare states are pooled, for the normal approximation."""
    states = list(log_weights)
    chances = np.exp(np.array(list(log_weights.values())) - max(log_weights.values()))
    chances /= chances.sum()
    column = np.where(chances * len(visited) < 100, chances.argmin(), np.arange(len(states)))
    place = dict(zip(states, column, strict=True))
    pooled = np.bincount(column, chances, len(states))
    shown = np.flatnonzero(pooled * len(visited) >= 100)
    assert len(shown) > 1, "the problem is too easy to tell anything"
    return errors_from(pooled[shown], np.array([place[state] for state in visited])[:, None] == shown)
