"""A plain factor analysis of the residuals, from which chains start.

Real funds have more small factors than a model holds, so its posterior has a mode for each choice of the last few.
No step passes between them. Principal components lie on the ridge, and chains that start there fall to either side.
"""

import numpy as np

_STARTS, _SPARE_COMPONENTS, _ITERATIONS = 8, 4, 40
# Two returns' worth of prior on each fund's own variance keeps a factor from copying one fund.
_PRIOR_RETURNS, _PRIOR_VARIANCE = 2.0, 0.1


def likeliest_factors(residuals: np.ndarray, size: int) -> np.ndarray:
    """Date by factor, orthogonal and with a mean square of 1: the best of several searches.

    `residuals` are fund by date, standardised, with 0 where there is no return.
    """
    rng, seen = np.random.default_rng(0), (residuals != 0).astype(float)
    directions, lengths, _ = np.linalg.svd(residuals, full_matrices=False)
    leading = (directions * lengths / np.sqrt(seen.sum(axis=1, keepdims=True) + 1))[
        :, : size + _SPARE_COMPONENTS
    ]
    turns = (np.linalg.qr(rng.standard_normal((leading.shape[1], size)))[0] for _ in range(_STARTS - 1))
    searches = (
        _climb(residuals, seen, start) for start in [leading[:, :size], *(leading @ t for t in turns)]
    )
    _, factors = max(searches, key=lambda found: found[0])
    return np.linalg.svd(factors, full_matrices=False)[0] * np.sqrt(len(factors))


def _climb(residuals: np.ndarray, seen: np.ndarray, loadings: np.ndarray) -> tuple[float, np.ndarray]:
    """Expectation-maximisation: the log-likelihood that it reaches, and the factors' means there."""
    identity, squares, counts = np.eye(loadings.shape[1]), (residuals**2).sum(axis=1), seen.sum(axis=1)
    variances = np.full(len(loadings), 0.5)
    for _ in range(_ITERATIONS):
        weighted = loadings / variances[:, None]
        doubts = np.linalg.inv(identity + np.tensordot(seen.T, weighted[:, :, None] * loadings[:, None], 1))
        pulls = residuals.T @ weighted
        factors = np.einsum("tab,tb->ta", doubts, pulls)
        misfit = squares @ (1 / variances) - np.sum(factors * pulls)
        fit = (np.linalg.slogdet(doubts)[1].sum() - counts @ np.log(variances) - misfit) / 2

        moments, products = doubts + factors[:, :, None] * factors[:, None], residuals @ factors
        grams = np.tensordot(seen, moments, 1) + len(identity) * variances[:, None, None] * identity
        loadings = np.linalg.solve(grams, products[:, :, None])[:, :, 0]
        left = squares - (loadings * products).sum(axis=1)
        variances = (left + _PRIOR_RETURNS * _PRIOR_VARIANCE) / (counts + _PRIOR_RETURNS)
    return float(fit), factors
