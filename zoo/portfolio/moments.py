"""The one record that passes from a model to the optimiser."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from zoo.annual import mean_scale
from zoo.errors import ZooError
from zoo.words import several


class Moments:
    """The `mean` and `covariance` of one period's decimal excess returns, and optionally equally likely `scenarios`.

    Labelled inputs are matched by asset name; arrays are taken in the order of `mean`. `periods_per_year` annualises.
    """

    def __init__(
        self, mean: Any, covariance: Any, scenarios: Any = None, *, periods_per_year: float = 12
    ) -> None:
        if not 0 < periods_per_year < np.inf:
            raise ZooError(f"periods_per_year must be positive; got {periods_per_year}")
        self.periods_per_year = float(periods_per_year)
        self.mean = pd.Series(mean, dtype=float, name="mean").rename_axis("asset")
        if self.mean.empty or self.assets.has_duplicates:
            raise ZooError("the mean needs at least one asset, and a different name for each")
        by_column = self._in_order(covariance, "covariance")
        labelled = isinstance(covariance, pd.DataFrame)
        self.covariance = self._in_order(by_column.T if labelled else by_column.to_numpy().T, "covariance")
        self.covariance.index = self.assets
        self.scenarios = None if scenarios is None else self._in_order(scenarios, "scenarios")
        for name, values in {
            "mean": self.mean,
            "covariance": self.covariance,
            "scenarios": self.scenarios,
        }.items():
            if values is not None and not (values.size and np.isfinite(values.to_numpy()).all()):
                raise ZooError(f"there are missing or infinite values in the {name}; leave those assets out")
        self._check_covariance()

    @property
    def assets(self) -> pd.Index:
        """The assets' names, in order."""
        return self.mean.index

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation matrix, asset by asset."""
        sd = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.outer(sd, sd)

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and standard deviation in annualised percent, and its Sharpe ratio."""
        mean, covariance = annualised(self)
        sd = np.sqrt(np.diag(covariance))
        return pd.DataFrame({"mean": mean, "sd": sd, "sharpe": mean / sd}, self.assets)

    def _in_order(self, table: Any, what: str) -> pd.DataFrame:
        if not isinstance(table, pd.DataFrame):
            if np.ndim(table) != 2 or np.shape(table)[1] != len(self.assets):
                raise ZooError(f"the {what} and the mean must have the same {len(self.assets)} assets")
            return pd.DataFrame(table, columns=self.assets, dtype=float)
        odd = table.columns.symmetric_difference(self.assets, sort=False)
        if len(odd) or table.columns.has_duplicates:
            raise ZooError(
                f"the {what} and the mean must name the same assets, once each; see {several(odd)}"
            )
        return table[self.assets].astype(float)

    def _check_covariance(self) -> None:
        if len(constant := self.assets[np.diag(self.covariance) <= 1e-24]):
            raise ZooError(f"there is no variance in {several(constant)}; leave constant assets out")
        correlation = self.correlation.to_numpy()
        if np.abs(correlation - correlation.T).max() > 1e-8:
            raise ZooError("the covariance is not symmetric; check its rows against its columns")
        try:
            np.linalg.cholesky(correlation - 1e-11 * np.eye(len(correlation)))
        except np.linalg.LinAlgError:
            riskless = np.abs(np.linalg.eigh(correlation)[1][:, 0])
            mix = several(self.assets[riskless > 0.1 * riskless.max()])
            raise ZooError(
                f"the covariance is not positive definite: a mix of {mix} has no variance; "
                "leave out duplicate assets, or take the moments from zoo.FactorMixture"
            ) from None

    def __repr__(self) -> str:
        scenarios = 0 if self.scenarios is None else len(self.scenarios)
        return f"Moments({len(self.assets)} assets, {scenarios:,} scenarios)"


def annualised(moments: Moments) -> tuple[np.ndarray, np.ndarray]:
    """The mean in annualised percent, and the covariance in its square. Both add up over a year."""
    scale = mean_scale(moments.periods_per_year)
    return scale * moments.mean.to_numpy(), 100 * scale * moments.covariance.to_numpy()


def by_asset(assets: pd.Index, values: Any, default: float, what: str) -> np.ndarray:
    """A number, a sequence or a mapping as one number an asset. Those not named get `default`."""
    if isinstance(values, Mapping | pd.Series):
        if unknown := [name for name in dict(values) if name not in assets]:
            raise ZooError(f"the {what} name {several(unknown)}; the assets are {several(assets, 12)}")
        values = [values.get(asset, default) for asset in assets]
    array = np.asarray(default if values is None else values, dtype=float)
    if array.shape not in [(), assets.shape] or np.isnan(array).any():
        raise ZooError(f"the {what} must be one number, or one for each of the {len(assets)} assets")
    return np.full(len(assets), array)
