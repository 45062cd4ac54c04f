"""A set of weights, judged under a set of moments."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.errors import ZooError
from zoo.portfolio.moments import Moments, annualised, by_asset
from zoo.words import several

UNCLASSIFIED = "Unclassified"


class Portfolio:
    """Any `weights`, under any `moments`. `mean` and `sd` are annualised percent. Assets not named are not held."""

    def __init__(self, weights: Any, moments: Moments) -> None:
        held = by_asset(moments.assets, weights, 0.0, "weights")
        mean, covariance = annualised(moments)
        self.weights = pd.Series(held, moments.assets, name="weight")
        self.moments = moments
        self.mean = float(held @ mean)
        self.sd = float(np.sqrt(held @ covariance @ held))

    @property
    def sharpe(self) -> float:
        """The annualised Sharpe ratio: `mean` over `sd`."""
        return self.mean / self.sd if self.sd else math.nan

    def by_class(self, classes: Mapping[Any, str] | pd.Series) -> pd.DataFrame:
        """The long, short and net weight of each class. `classes` maps assets to their class."""
        labels = pd.Index([classes.get(asset, UNCLASSIFIED) for asset in self.weights.index], name="class")
        sides = {
            "long": self.weights.clip(lower=0),
            "short": (-self.weights).clip(lower=0),
            "net": self.weights,
        }
        return pd.DataFrame(sides).groupby(labels.fillna(UNCLASSIFIED), sort=False).sum()

    def tilts(self, group: Iterable[Any]) -> pd.Series:
        """The weights of the assets in `group`, rescaled to sum to one."""
        names = [group] if isinstance(group, str) else list(dict.fromkeys(group))
        if unknown := [name for name in names if name not in self.weights.index]:
            raise ZooError(
                f"the group names {several(unknown)}; the assets are {several(self.weights.index, 12)}"
            )
        weights = self.weights.loc[names]
        if weights.sum() <= 1e-9:
            raise ZooError(
                f"the group's net weight is {weights.sum():z.3f}, and rescaling one that is not positive would "
                "turn tilts around; read the weights themselves"
            )
        return (weights / weights.sum()).rename("tilt")

    def value_at_risk(self, level: float = 0.95) -> float:
        """The least one-period loss, as a decimal, that `level` of the scenarios do not exceed."""
        return float(np.quantile(self._losses(level), level, method="inverted_cdf"))

    def expected_shortfall(self, level: float = 0.95) -> float:
        """The mean one-period loss, as a decimal, in the worst `1 - level` of the scenarios."""
        threshold = self.value_at_risk(level)
        return threshold + float(np.maximum(self._losses(level) - threshold, 0).mean()) / (1 - level)

    def _losses(self, level: float) -> np.ndarray:
        scenarios = self.moments.scenarios
        if scenarios is None:
            raise ZooError("these moments have no scenarios; use result.moments(scenarios=20_000)")
        if not 0.5 <= level < 1:
            raise ZooError(f"level is the confidence, such as 0.95, from 0.5 to under 1; got {level}")
        if len(scenarios) * (1 - level) < 1 - 1e-9:
            raise ZooError(f"{len(scenarios)} scenarios have none beyond the {level} level; draw more")
        return -(scenarios.to_numpy() @ self.weights.to_numpy())

    def __repr__(self) -> str:
        return f"Portfolio(mean {self.mean:.2f}%, sd {self.sd:.2f}%, Sharpe ratio {self.sharpe:.2f})"
