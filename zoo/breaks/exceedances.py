"""Whether a value at risk is exceeded as often as it should be, and on days that do not cluster."""

import numpy as np
from scipy import special, stats


def tests(exceeded: np.ndarray, level: float) -> dict[str, float]:
    """The p-values of Kupiec's test of the rate, Christoffersen's of independence, and his of both together."""
    days, hits = len(exceeded), int(exceeded.sum())
    rate = 2 * (_best(exceeded) - special.xlogy(hits, level) - special.xlog1py(days - hits, -level))
    before, after = exceeded[:-1], exceeded[1:]
    clusters = 2 * (_best(after[before]) + _best(after[~before]) - _best(after))
    return {
        "days": days,
        "exceedances": hits,
        "rate": hits / days,
        "kupiec_p": stats.chi2.sf(rate, 1),
        "independence_p": stats.chi2.sf(clusters, 1),
        "conditional_coverage_p": stats.chi2.sf(rate + clusters, 2),
    }


def _best(outcomes: np.ndarray) -> float:
    """The highest log-likelihood of independent days."""
    counts = np.bincount(outcomes, minlength=2)
    return special.xlogy(counts, counts / max(len(outcomes), 1)).sum()
