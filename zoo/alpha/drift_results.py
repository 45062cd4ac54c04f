"""The result of a model whose alpha and loadings drift."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from zoo.alpha import narrative, plots, sections
from zoo.alpha.classical.gls import filtered_coefficients, gls_alpha
from zoo.alpha.drift import RandomWalks
from zoo.alpha.paths import fund_paths, with_paths
from zoo.alpha.priors import PAPER
from zoo.alpha.results import AlphaResult, described
from zoo.alpha.serial import sum_lags
from zoo.core import calendar, stack
from zoo.errors import ZooError
from zoo.report import Section
from zoo.words import several


class TimeVaryingAlphaResult(AlphaResult):
    """What `TimeVaryingAlpha.fit` returns: each fund's alpha, skill and loadings through time.

    `spec`, `idata` and `settings` are as in `AlphaResult`. Alpha, skill and loadings are each fund's latest.
    """

    _alpha_name, _drifting = "latest alpha", True

    def summary(self) -> pd.DataFrame:
        """A row for each fund. `alpha_average`, over its life, is what OLS estimates."""
        return super().summary().join(described(self._posterior["alpha_average"], "alpha_average"))

    def paths(self, fund: Any = None) -> pd.DataFrame:
        """Alpha, skill and loadings on every date, given all the returns, of one `fund` or of all.

        With lags, a benchmark's loading is the sum over it and its lags. `gls_alpha` is `iterated_gls`'s: the
        paper's recipe, which takes noise for drift.
        """
        if fund is None:
            return self._paths.copy()
        histories = self._histories
        return self._paths[histories.stacked[0] == histories.position(fund)].reset_index(drop=True)

    def path_draws(self, fund: Any) -> xr.DataArray:
        """The whole paths of one `fund`, for every draw of the variances."""
        histories, posterior = self._histories, self._posterior
        position = histories.position(fund)
        paths = fund_paths(self._walks, posterior, position, self.settings["seed"])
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

    def model_draws(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """About `draws` draws of every free variable, for PyMC's own functions. `seed` repeats the paths."""
        return super().model_draws(draws, seed=seed)

    def compute_log_likelihood(self) -> Any:
        """Add the log-likelihood of each fund return, given its coefficients, and return `idata`."""
        walks = self._walks
        posterior = with_paths(walks, self._posterior, self.settings["seed"])
        mean = np.einsum("cdok,ok->cdo", posterior["coefficients"], walks.design)
        sd = np.sqrt(posterior["residual_variance"].to_numpy()[..., walks.histories.stacked[0]])
        densities = stats.norm.logpdf(walks.response, mean, sd) - np.log(walks.histories.whitened.scale)
        pointwise = posterior["coefficients"].isel(coefficient=0, drop=True).copy(data=densities)
        stack.set_group(self.idata, "log_likelihood", xr.Dataset({"returns": pointwise}))
        return self.idata

    def key_quantities(self) -> xr.Dataset:
        average = self._posterior["alpha_average"].assign_attrs(conclusions=["sign", "rank"])
        return super().key_quantities().assign(alpha_average=average)

    def plot_paths(self, fund: Any = None) -> Figure:
        """The alpha, skill and loadings of one `fund` through time, with 90% bands."""
        if fund is None and len(funds := self._histories.funds) > 1:
            raise ZooError(f"say which fund to plot: {several(funds)}")
        return plots.paths(self.paths(fund))

    @cached_property
    def _walks(self) -> RandomWalks:
        return RandomWalks(self._histories, self.spec.inputs.prior, self.spec.priors["skill"])

    @cached_property
    def _paths(self) -> pd.DataFrame:
        histories, summaries = self._histories, self._group("paths")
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
        histories, summed = self._histories, self._group("paths")["mean"].to_numpy()[:, 1:]
        lagged = sum_lags(summed, len(histories.benchmarks), histories.lags) - summed
        return summed - lagged

    def _through_time(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        return self._paths.drop(columns=["fund", "date", "gls_alpha"]), self.forecast()

    def _completed(self, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        return with_paths(self._walks, thinned, int(rng.integers(2**31)))

    def _tables(self) -> dict[str, pd.DataFrame]:
        return super()._tables() | {"paths": self.paths(), "drifts": self.drifts()}

    def _findings(self) -> list[str]:
        found = narrative.alphas(self.summary().rename(index=self._called), self._histories, self._alpha_name)
        return found + narrative.drifts(self.drifts())

    def _problems(self) -> list[str]:
        improper = PAPER in self.spec.priors.values()
        return [
            "the paper's prior on drift leaves no posterior to converge to, however long the run"
        ] * improper

    def _advice(self) -> str:
        return f"raise {self._doubled('draws')}, or fix the prior drift_loadings, which is quicker too"

    def _sections(self) -> tuple[str, list[Section]]:
        found = super()._sections()[1]
        found.insert(1, sections.paths(self.summary(), self.drifts()))
        return "How has each fund's alpha moved?", found
