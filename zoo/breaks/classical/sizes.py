"""How large a change was: the posteriors (A3) and (A4) of the paper's appendix, averaged over its date."""

from typing import Any

import numpy as np
from scipy import optimize, stats

_NEGLIGIBLE = 1e-7
_NODES = 24


class ChangeSize:
    """In a window of `values` whose first `tau` are the old regime with probability `posterior[tau]`.

    As in the paper, `difference` is the old mean less the new, and `ratio` is the new variance over the old.
    """

    def __init__(self, values: np.ndarray, posterior: np.ndarray) -> None:
        values, n1 = values - values.mean(), np.flatnonzero(posterior > _NEGLIGIBLE)
        n, n2, weights = len(values), len(values) - n1, posterior[n1] / posterior[n1].sum()
        sums, squares = np.cumsum(values)[n1 - 1], np.cumsum(values**2)[n1 - 1]
        old, new = squares - sums**2 / n1, values @ values - squares - sums**2 / n2
        shape, estimate = (n1 - 1, n2 - 1), new / (n2 - 1) / (old / (n1 - 1))
        self.ratio = Mixture(stats.f(*shape, scale=estimate), weights)

        # The integral over the ratio in (A3), by Gauss and Hermite's rule on its normal scores.
        nodes, masses = np.polynomial.hermite_e.hermegauss(_NODES)
        nodes, masses = nodes[np.abs(nodes) < 6, None], masses[np.abs(nodes) < 6, None]
        ratio = estimate * stats.f.ppf(stats.norm.cdf(nodes), *shape)
        spread = np.sqrt((ratio * old + new) * (ratio * n1 + n2) / ((n - 2) * ratio * n1 * n2))
        centre = np.broadcast_to(sums / n1 + sums / n2, spread.shape)
        self.difference = Mixture(stats.t(n - 2, centre.ravel(), spread.ravel()), (masses * weights).ravel())


class Mixture:
    """Of SciPy distributions, frozen with a parameter for each part."""

    def __init__(self, parts: Any, weights: np.ndarray) -> None:
        self._parts, self._weights = parts, weights / weights.sum()

    def density(self, points: np.ndarray) -> np.ndarray:
        return np.array([self._parts.pdf(point) @ self._weights for point in points])

    def quantile(self, share: float) -> float:
        def excess(point: float) -> float:
            return self._parts.cdf(point) @ self._weights - share

        own = self._parts.ppf(share)
        margin = 1e-6 * np.abs(own).max() + 1e-12
        return optimize.brentq(excess, own.min() - margin, own.max() + margin, xtol=1e-15, rtol=1e-8)
