"""ArviZ's R-hat and effective sample sizes, for many quantities at once. They are asked for in every round.

Arrays are by quantity, chain and draw (Vehtari and others, "Rank-Normalization, Folding, and Localization", 2021).
"""

import functools

import numpy as np
from scipy import fft, special

_TAILS = (0.05, 0.95)


def rhat_and_bulk_ess(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    split = _split(values)
    scores = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    # The folded values of a quantity with two values may all be equal, and then say nothing.
    return np.fmax(_rhat(scores), _rhat(folded)), _ess(scores)


def tail_ess(values: np.ndarray) -> np.ndarray:
    """The smaller of the effective sample sizes of the 5% and 95% quantiles."""
    edges = np.quantile(values, _TAILS, axis=(1, 2), keepdims=True)
    return np.minimum(*(mean_ess(values <= edge) for edge in edges))


def mean_ess(values: np.ndarray) -> np.ndarray:
    return _ess(_split(values).astype(float))


def _split(values: np.ndarray) -> np.ndarray:
    half = values.shape[2] // 2
    return np.concatenate([values[..., :half], values[..., -half:]], axis=1)


def _normal_scores(values: np.ndarray) -> np.ndarray:
    """Ties share their mean rank."""
    flat = values.reshape(len(values), -1)
    size = flat.shape[1]
    order = (np.argsort(flat, axis=1) + size * np.arange(len(flat))[:, None]).ravel()
    ordered = flat.ravel()[order]
    is_new = np.append(True, ordered[1:] != ordered[:-1])
    is_new[::size] = True
    firsts = np.flatnonzero(is_new)
    lengths = np.diff(firsts, append=ordered.size)
    scores = np.empty(ordered.size)
    scores[order] = np.repeat(_scores_by_half_rank(size)[2 * (firsts % size) + lengths - 1], lengths)
    return scores.reshape(values.shape)


@functools.lru_cache(4)
def _scores_by_half_rank(size: int) -> np.ndarray:
    return special.ndtri((1 + np.arange(2 * size - 1) / 2 - 3 / 8) / (size + 1 / 4))


def _rhat(values: np.ndarray) -> np.ndarray:
    length = values.shape[2]
    between, within = values.mean(axis=2).var(axis=1, ddof=1), values.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + (length - 1) / length)


def _ess(values: np.ndarray) -> np.ndarray:
    """By Geyer's initial monotone sequence: sums of neighbouring autocorrelations, until one is not positive."""
    _, chains, length = values.shape
    means, padded = values.mean(axis=2), fft.next_fast_len(2 * length, real=True)
    waves = fft.rfft(values - means[..., None], padded)
    covariance = fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded)[:, :length] / length
    within, whole = covariance[:, :1] * length / (length - 1), covariance[:, 0] + means.var(axis=1, ddof=1)
    correlation = 1 - (within - covariance) / whole[:, None]
    correlation[:, 0] = 1
    most = max((length - 3) // 2, 0)
    pairs = correlation[:, : 2 * most + 2].reshape(len(values), -1, 2).sum(axis=2)
    counted = np.logical_and.accumulate(pairs[:, :most] > 0, axis=1)
    rows, last = np.arange(len(values)), counted.sum(axis=1)
    even = correlation[rows, 2 * last]
    time = 2 * np.minimum.accumulate(pairs[:, :most], axis=1).sum(axis=1, where=counted) - 1
    time += np.where((even > 0) | (pairs[rows, last] >= 0), even, 0)
    size = chains * length
    is_constant = np.ptp(values, axis=(1, 2)) < np.finfo(float).resolution
    return np.where(is_constant, size, size / np.maximum(time, 1 / np.log10(size)))
