"""Fitted time-varying alphas."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from zoo.alpha import plots
from zoo.alpha.gls import filtered_coefficients, gls_alpha
from zoo.alpha.paths import fund_paths
from zoo.alpha.priors import PAPER
from zoo.alpha.results import AlphaResult
from zoo.alpha.serial import sum_lags
from zoo.core import calendar, stack
from zoo.errors import ZooError
from zoo.report import Picture, Section, Table
from zoo.words import several


class TimeVaryingAlphaResult(AlphaResult):
    """`alpha`, `skill` and `loadings` are those on each fund's last date."""

    _alpha_name = "latest alpha"

    def summary(self) -> pd.DataFrame:
        """A row for each fund. `alpha_average`, over its life, is what OLS estimates."""
        return super().summary().join(self._described(self._posterior["alpha_average"], "alpha_average"))

    def paths(self, fund: Any = None) -> pd.DataFrame:
        """Alpha, skill and loadings on every date, given all the returns.

        With lags, a benchmark's loading is the sum over it and its lags. `gls_alpha` is `iterated_gls`'s: the
        paper's recipe, which takes noise for drift.
        """
        if fund is None:
            return self._paths.copy()
        histories = self.spec._histories
        return self._paths[histories.stacked[0] == histories.position(fund)].reset_index(drop=True)

    def path_draws(self, fund: Any) -> xr.DataArray:
        """One fund's whole paths, for every draw of the variances."""
        histories, posterior = self.spec._histories, self._posterior
        position = histories.position(fund)
        paths = fund_paths(self.spec._walks, posterior, position, self.settings["seed"])
        labels = {
            "chain": posterior["chain"],
            "draw": posterior["draw"],
            "date": calendar.coordinate(histories.dates[~np.isnan(histories.returns[:, position])]),
            "quantity": ["alpha", *histories.coefficients],
        }
        return xr.DataArray(paths.reshape([len(part) for part in labels.values()]), labels, list(labels))

    def drifts(self) -> pd.DataFrame:
        """The sd of a year's change in each coefficient."""
        return self._by_series(self._posterior["drift"], "drift")

    def model_draws(self, draws: int = 200) -> Any:
        """Draws of every free variable of `spec.model`, paths included, for PyMC's own functions."""
        return stack.make_idata({"posterior": self._thinned(draws)})

    def compute_log_likelihood(self) -> Any:
        """Add the log-likelihood of each fund return, given its coefficients, and return `idata`."""
        posterior, walks = self._with_paths(self._posterior), self.spec._walks
        mean = np.einsum("cdok,ok->cdo", posterior["coefficients"], walks.design)
        sd = np.sqrt(posterior["residual_variance"].to_numpy()[..., walks.histories.stacked[0]])
        densities = stats.norm.logpdf(walks.response, mean, sd) - np.log(walks.histories.whitened.scale)
        pointwise = posterior["coefficients"].isel(coefficient=0, drop=True).copy(data=densities)
        stack.set_group(self.idata, "log_likelihood", xr.Dataset({"returns": pointwise}))
        return self.idata

    def key_quantities(self) -> xr.Dataset:
        average = self._posterior["alpha_average"].assign_attrs(conclusions=["sign", "rank"])
        return super().key_quantities().assign(alpha_average=average)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"paths": self.paths(), "drifts": self.drifts()}

    def plot_paths(self, fund: Any = None) -> Figure:
        """One fund's alpha, skill and loadings through time, with 90% bands."""
        if fund is None and len(funds := self.spec._histories.funds) > 1:
            raise ZooError(f"say which fund to plot: {several(funds)}")
        return plots.paths(self.paths(fund))

    @cached_property
    def _paths(self) -> pd.DataFrame:
        histories, summaries = self.spec._histories, self._group("paths")
        fund, date = histories.stacked
        columns = {"fund": histories.funds[fund], "date": histories.dates[date]}
        for place, name in enumerate(
            ["alpha", "skill", *(f"loading_{name}" for name in histories.regressors)]
        ):
            for ending, part in {"": "mean", "_lower": "lower", "_upper": "upper"}.items():
                columns[name + ending] = summaries[part].to_numpy()[:, place]
        return pd.DataFrame(
            columns | {"gls_alpha": gls_alpha(histories, filtered_coefficients(histories)[0])}
        )

    def _coefficients(self) -> np.ndarray:
        histories, summed = self.spec._histories, self._group("paths")["mean"].to_numpy()[:, 1:]
        lagged = sum_lags(summed, len(histories.benchmarks), histories.lags) - summed
        return summed - lagged

    def _thinned(self, draws: int) -> xr.Dataset:
        return self._with_paths(super()._thinned(draws))

    def _with_paths(self, posterior: xr.Dataset) -> xr.Dataset:
        walks, seed = self.spec._walks, self.settings["seed"]
        paths = np.hstack(
            [fund_paths(walks, posterior, fund, seed)[..., 1:] for fund in range(posterior.sizes["fund"])]
        )
        paths = paths.reshape(posterior.sizes["chain"], posterior.sizes["draw"], *paths.shape[1:])
        # These were functions of the sampler's own paths.
        rest = posterior.drop_vars(["alpha", "alpha_average", "skill", "loadings"])
        whole = rest.assign(coefficients=(("chain", "draw", "observation", "coefficient"), paths))
        return whole.assign_coords(observation=np.arange(paths.shape[2]))

    def _problems(self) -> list[str]:
        improper = PAPER in self.spec.priors.values()
        return [
            "the paper's prior on drift leaves no posterior to converge to, however long the run"
        ] * improper

    def _own_findings(self, table: pd.DataFrame) -> list[str]:
        drift = self.drifts().groupby("coefficient", sort=False)["drift"].median()
        return [
            f"For the {self._typical_fund}, a year's change in skill has an sd of {drift['skill']:.2f} points. "
            f"The most restless loading is on {drift.iloc[1:].idxmax()}, at {drift.iloc[1:].max():.3f} a year.",
            "The paths' gls_alpha is the paper's iterated GLS, for comparison only: it takes noise for drift.",
        ]

    def _path_sections(self) -> list[Section]:
        order = self.summary()["alpha"].sort_values(ascending=False).index
        shown = order if len(order) <= 3 else order[[0, len(order) // 2, -1]]
        drift = (
            self.drifts().groupby("coefficient", sort=False)[["drift", "drift_lower", "drift_upper"]].median()
        )
        return [
            Section(
                "Coefficient paths",
                *["The funds with the highest, the median and the lowest latest alpha."] * (len(order) > 3),
                *(
                    Picture(self.plot_paths(fund), f"{fund}: posterior means and 90% bands.")
                    for fund in shown
                ),
                Table(drift.reset_index(), "The sd of a year's change: medians over funds.", digits=3),
            )
        ]
