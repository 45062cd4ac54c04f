"""The paper's section 6: each variant's portfolio, judged under the baseline."""

import contextlib
import json
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo import portfolio
from zoo.core.reporting import Reportable
from zoo.mixture import narrative, plots, sections
from zoo.mixture.variants import BASELINE
from zoo.report import Section


class SensitivityStudy(Reportable):
    """Each variant of `spec` beside the baseline, from their `group`. `failures` says why one could not be fitted."""

    def __init__(self, group: xr.Dataset, spec: Any) -> None:
        self._group, self._bounds = group, spec.options["weight_bounds"]
        self.notes, self.settings = spec.notes, {}
        self.failures: dict[str, str] = json.loads(group.attrs["failures"])
        self.moments = {
            str(name): portfolio.Moments(
                pd.Series(mean, spec.returns.columns), covariance, periods_per_year=spec.periods_per_year
            )
            for name, mean, covariance in zip(
                *(group[key].to_numpy() for key in ("variant", "mean", "covariance")), strict=True
            )
        }

    @property
    def means(self) -> pd.DataFrame:
        """Asset by variant, in annualised percent."""
        return pd.DataFrame({name: moments.summary()["mean"] for name, moments in self.moments.items()})

    @property
    def sds(self) -> pd.DataFrame:
        """Asset by variant, in annualised percent."""
        return pd.DataFrame({name: moments.summary()["sd"] for name, moments in self.moments.items()})

    @property
    def weights(self) -> pd.DataFrame:
        """Each variant's tangency portfolio; empty where it has none."""
        columns = {name: held.weights for name, held in self._tangencies.items()}
        return pd.DataFrame(columns, self.moments[BASELINE].assets, list(self.moments), dtype=float)

    def summary(self) -> pd.DataFrame:
        """Each variant's tangency portfolio: its `mean`, `sd` and `sharpe` if the baseline is true, and the
        `own_sharpe` that the variant promises. `rarest_return` is the tail probability of the most extreme one."""
        rows = {}
        for name, held in self._tangencies.items():
            judged = portfolio.Portfolio(held.weights, self.moments[BASELINE])
            rows[name] = judged.mean, judged.sd, judged.sharpe, held.sharpe
        table = pd.DataFrame.from_dict(rows, "index", float, ["mean", "sd", "sharpe", "own_sharpe"])
        fits = self._group[["log_likelihood", "rarest_return", "converged"]].to_dataframe()
        return table.reindex(fits.index).join(fits)

    def problems(self) -> list[str]:
        """A sentence for each variant that failed or did not converge."""
        converged = self._group["converged"].to_series().drop(BASELINE)
        failed = [
            f"The variant {name!r} could not be fitted: {cause}." for name, cause in self.failures.items()
        ]
        return failed + [f"The variant {name!r} did not converge." for name in converged.index[~converged]]

    def tables(self) -> dict[str, pd.DataFrame]:
        return {"sensitivity": self.summary().reset_index()}

    def findings(self) -> list[str]:
        return narrative.variants(self.summary()) + self.problems()

    def to_dataset(self) -> xr.Dataset:
        """Each variant's moments and fit, as they are saved with a result."""
        return self._group

    def plot_means(self) -> Figure:
        """Each asset's mean under each variant (the paper's figure 3)."""
        return plots.against_baseline(self.means, "mean, % a year")

    def plot_sds(self) -> Figure:
        """Each asset's standard deviation under each variant (the paper's figure 4)."""
        return plots.against_baseline(self.sds, "sd, % a year")

    def plot_weights(self) -> Figure:
        """The tangency weights under each variant (the paper's figure 5)."""
        return plots.against_baseline(self.weights, "tangency weight")

    def plot_portfolios(self) -> Figure:
        """Each variant's tangency portfolio, judged under the baseline (the paper's figure 6)."""
        judged, baseline = self.summary().dropna(subset="mean"), self.moments[BASELINE]
        safest = portfolio.minimum_variance(baseline, bounds=self._bounds).mean
        highest = max([safest, baseline.summary()["mean"].max(), *judged["mean"]])
        curve = portfolio.frontier(
            baseline, bounds=self._bounds, points=40, highest=highest + 0.2 * abs(highest)
        )
        return plots.judged_portfolios(judged, curve)

    def _sections(self) -> tuple[str, list[Section]]:
        figures = self.plot_means(), self.plot_sds(), self.plot_weights(), self.plot_portfolios()
        section = sections.sensitivity(self.summary(), self.problems(), *figures)
        return "How much does the portfolio rest on the model?", [section]

    @cached_property
    def _tangencies(self) -> dict[str, portfolio.Portfolio]:
        found = {}
        for name, moments in self.moments.items():
            with contextlib.suppress(portfolio.NoSuchPortfolio):
                found[name] = portfolio.tangency(moments, bounds=self._bounds)
        return found

    def __repr__(self) -> str:
        return "\n".join([self.summary().to_string(), *self.problems()])
