"""Looking ahead, and replicating the data."""

from collections.abc import Callable

import numpy as np

from zoo.core.result import INTERVAL
from zoo.panel.paths import StoredRegimes
from zoo.panel.population import Population


def forecast(
    latest: np.ndarray,
    chance: np.ndarray,
    population: Population,
    horizons: np.ndarray,
    rng: np.random.Generator,
    shown: Callable[[np.ndarray], np.ndarray],
) -> dict[str, np.ndarray]:
    """Fund by horizon. `latest` and `chance` are draw by fund: the last regime's value, and a break's chance.

    A regime lasts h more periods with chance (1 - q)^h, and any that follows is a draw from the population.
    `shown` turns values into the units of the tables.
    """
    latest, fresh, luck = (
        shown(latest),
        shown(population.sample(rng, latest.shape[1])),
        rng.random(latest.shape),
    )
    fresh_is_positive = 1 - population.cdf(np.zeros(1))
    found = []
    for horizon in horizons:
        lasts = (1 - chance.astype(float)) ** horizon
        quantiles = np.quantile(np.where(luck < lasts, latest, fresh), [0.5, *INTERVAL], axis=0)
        positive = lasts * (latest > 0) + (1 - lasts) * fresh_is_positive
        found.append([*quantiles, positive.mean(axis=0), lasts.mean(axis=0)])
    names = ["median", "lower", "upper", "probability_positive", "probability_same_regime"]
    return dict(zip(names, np.transpose(found, (1, 2, 0)), strict=True))


def replicate(stored: StoredRegimes, draw: int, rng: np.random.Generator) -> np.ndarray:
    """Every observation again, given one draw's regimes and what the funds shared at each date."""
    values = stored.value[stored.regime_rows(draw)].astype(float)
    mean, multiple = stored.errors.parts(draw, slice(None), rng).moments()
    return rng.normal(
        (values[:, :-1] * stored.data.design).sum(axis=1) + mean, np.sqrt(values[:, -1] * multiple)
    )
