"""A fitted factor mixture: moments, scenarios, portfolios and the verdict on the fit."""

import contextlib
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo import data, portfolio
from zoo.core import stack
from zoo.core.checks import Check
from zoo.core.diagnostics import Diagnostics
from zoo.core.result import INTERVAL, Result
from zoo.core.sampling import whole_number
from zoo.errors import ZooError
from zoo.mixture import checks, narrative, plots, predictive, study, verdict
from zoo.mixture.allocation import Allocation
from zoo.mixture.parameters import Parameters, annual_scales
from zoo.mixture.problem import MOMENTS
from zoo.mixture.samplers import CHAIN_SAMPLERS
from zoo.mixture.searches import repeated
from zoo.report import Section
from zoo.words import several

if TYPE_CHECKING:
    from zoo.mixture.model import FactorMixture  # noqa: F401  (It is the quoted type below.)

_SCENARIOS = 20_000
_AVERAGED_DRAWS = 200


@dataclass(frozen=True, eq=False)
class Scenarios:
    """One period's decimal excess returns, and the share of the distribution that the limits cut off."""

    returns: pd.DataFrame
    mass_cut_off: float


class FactorMixtureResult(Result["FactorMixture"]):
    """Estimates average the modes found, or after `nuts` or `metropolis` the draws.

    Moments, scenarios and portfolios are those of the predictive distribution, which adds the doubt about the
    parameters. Without `average_modes`, all are at the highest mode, as in the paper.

    Means and standard deviations are annualised percent. A single period's return is a decimal, like the data.
    """

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and sd, with 90% intervals where there are draws, beside the sample's."""
        table, returns = self._as_moments(*self._estimated_moments).summary(), self.spec.returns
        for name in MOMENTS if self._has_draws else ():
            lower, upper = self._posterior[name].quantile(INTERVAL, ["chain", "draw"]).to_numpy()
            table[f"{name}_lower"], table[f"{name}_upper"] = lower, upper
        mean_scale, sd_scale = annual_scales(self.spec.periods_per_year)
        return table.assign(
            sample_mean=mean_scale * returns.mean(),
            sample_sd=sd_scale * returns.std(),
            observations=returns.count(),
        )

    def holding(self) -> pd.DataFrame:
        """What to hold: each asset's `weight` in the long-only portfolio with the highest Sharpe ratio.

        `lower` and `upper` hold 90% of the weights that would be best if each draw were the truth.
        """
        name = self._allocation.holdable
        if name is None:
            raise portfolio.NoSuchPortfolio("no portfolio without leverage expects more than cash; hold cash")
        table = self._allocation.portfolios[name].weights.to_frame()
        intervals = self._holding_intervals
        return table if intervals is None else table.join(intervals[["lower", "upper"]])

    def moments(self, scenarios: int = 0, *, seed: int | None = 0) -> portfolio.Moments:
        """The `mean`, `covariance` and `correlation` of next period's returns, for `zoo.portfolio`."""
        drawn = self.scenarios(scenarios, seed=seed).returns if scenarios else None
        return self._as_moments(*self._mean_and_covariance, drawn)

    def moment_draws(self, draws: int = 200) -> list[portfolio.Moments]:
        """The moments in about `draws` posterior draws, for `zoo.portfolio.weight_intervals`."""
        self._require_draws("draws of the moments")
        return [
            self._as_moments(d.mean(), d.covariance())
            for d in self.spec._layout.parameters(self._thinned(draws))
        ]

    def scenarios(
        self, count: int = _SCENARIOS, *, limits: tuple[float, float] = (-1.0, 2.0), seed: int | None = 0
    ) -> Scenarios:
        """Draws of next period's returns, among those in which every asset is within `limits`."""
        count, rng = whole_number("count", count, 1), np.random.default_rng(seed)
        rows, mass_cut_off = predictive.truncated_draws(self._predictive, count, limits, rng)
        return Scenarios(pd.DataFrame(rows, columns=self._assets).rename_axis("scenario"), mass_cut_off)

    def percentiles(self, levels: Sequence[float] = (0.01, 0.05, 0.2, 0.8, 0.95, 0.99)) -> pd.DataFrame:
        """Quantiles of one period's return, by asset and level, in the `model` and in the `sample`."""
        if not (len(levels) and all(0 < level < 1 for level in levels)):
            raise ZooError(f"levels must lie between 0 and 1, such as 0.05; got {levels}")
        marginals = predictive.marginals(self._predictive)
        columns = {
            "model": np.ravel([marginals.quantile(level) for level in levels], order="F"),
            "sample": np.nanquantile(self.spec._values, levels, axis=0).T.ravel(),
        }
        return pd.DataFrame(
            columns, pd.MultiIndex.from_product([self._assets, levels], names=["asset", "level"])
        )

    def component_probabilities(self) -> pd.DataFrame:
        """Date by component, likeliest component first. At the highest mode, as labels differ between modes."""
        probability = self._mode.condition(self.spec._values).probability.T
        columns = [f"component_{number + 1}" for number in range(self.spec.components)]
        return pd.DataFrame(probability, self.spec.returns.index.rename("date"), columns)

    def missing_returns(self) -> pd.DataFrame:
        """Each missing return given its date's other returns: `mean`, `sd` and 90% interval, as decimals."""
        draws = self._predictive if self._predictive is self._modes else self._predictive[::4]
        cells = predictive.missing_cells(draws, self.spec._values)
        dates, assets = np.nonzero(np.isnan(self.spec._values))
        index = pd.MultiIndex.from_arrays(
            [self.spec.returns.index[dates], self._assets[assets]], names=["date", "asset"]
        )
        lower, upper = map(cells.quantile, INTERVAL)
        return pd.DataFrame({"mean": cells.mean(), "sd": cells.sd(), "lower": lower, "upper": upper}, index)

    def impute(self, *, seed: int | None = None) -> pd.DataFrame:
        """The excess returns, with their gaps filled by one joint draw from the conditional distribution."""
        rng, returns = np.random.default_rng(seed), self.spec.returns
        parameters = self._predictive[rng.integers(len(self._predictive))]
        return pd.DataFrame(
            predictive.completed(parameters, self.spec._values, rng), returns.index, returns.columns
        )

    def log_score(self, returns: Any) -> pd.Series:
        """The log density of each date of other decimal excess returns. An absent asset counts as missing."""
        returns = data.as_returns(returns, name="returns")
        if unknown := [name for name in returns if name not in self._assets]:
            raise ZooError(
                f"the model does not hold {several(unknown)}; give excess returns of its own assets"
            )
        found = data.periods_per_year(returns.index) if len(returns) > 2 else None
        if found and not 0.5 < found / self.spec.periods_per_year < 2:
            raise ZooError(
                f"these returns come {found:g} times a year, unlike the model's; give the same frequency"
            )
        values = np.array(returns.reindex(columns=self._assets), dtype=float, order="C")
        return pd.Series(predictive.log_density(self._predictive, values), returns.index, name="log_score")

    def study_sensitivity(
        self,
        variants: study.Variants | None = None,
        *,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> study.SensitivityStudy:
        """The paper's section 6, which the result then keeps as `sensitivity_study`, saves and reports.

        `variants` maps names to changes of options or priors, such as `{"light_tails": {"degrees_of_freedom": 100}}`.
        """
        parallel = {"cores": cores, "executor": executor, "progress": "Variants" if progressbar else None}
        baseline = self._modes, bool(self._group("mode")["converged"])
        stack.set_group(
            self.idata, "variants", study.run(self.spec, baseline, self.settings, variants, parallel)
        )
        return study.SensitivityStudy(self._group("variants"), self.spec)

    @property
    def sensitivity_study(self) -> study.SensitivityStudy | None:
        """The latest `study_sensitivity`, if there was one."""
        group = stack.groups_of(self.idata).get("variants")
        return None if group is None else study.SensitivityStudy(group, self.spec)

    def _tables(self) -> dict[str, pd.DataFrame]:
        allocation = self._allocation
        tables = {
            "moments": self.summary().reset_index(),
            "weights": self._weights.reset_index(),
            "portfolios": allocation.risks(),
            "frontier": pd.concat(allocation.frontiers, names=["frontier"]).reset_index("frontier"),
            "correlations": self.moments().correlation.reset_index(allow_duplicates=True),
            "percentiles": self.percentiles().reset_index(),
            "components": self.component_probabilities().reset_index(),
            "missing": self.missing_returns().reset_index(),
        }
        if allocation.holdable:
            tables["holding"] = self.holding().reset_index()
        if allocation.classes and allocation.portfolios:
            tables |= {"class_weights": allocation.by_class(), "tilts": allocation.tilts()}
        if self._sizes is not None:
            tables["sizes"] = self._sizes
        if variants := self.sensitivity_study:
            tables["sensitivity"] = variants.summary().reset_index()
        return tables

    def _findings(self) -> list[str]:
        return narrative.findings(self)

    def key_quantities(self) -> xr.Dataset:
        """Each asset's `mean` and `sd`. With sampler `mode` there is one draw."""
        conclusions = {"mean": ["sign", "rank"], "sd": ["rank"]}
        draws = self._posterior
        if not self._has_draws:  # The one draw is the highest mode, which need not be the estimate.
            draws = draws.assign(
                {n: draws[n].copy(data=self.summary()[n].to_numpy()[None, None]) for n in MOMENTS}
            )
        return xr.Dataset({n: draws[n].assign_attrs(conclusions=conclusions[n]) for n in MOMENTS})

    def sample_posterior_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add replicated returns, with the real ones' gaps, to `idata`, and return it."""
        thinned = self._thinned(draws)
        if not self._has_draws:
            thinned = thinned.isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))
        replicated = self.spec._layout.predictive(thinned, np.random.default_rng(seed))
        stack.set_group(self.idata, "posterior_predictive", replicated)
        return self.idata

    def compute_log_likelihood(self) -> Any:
        """Add each date's log-likelihood to `idata`, for `az.loo`, and return it."""
        if self.settings["sampler"] not in CHAIN_SAMPLERS:
            raise ZooError(
                f"leave-one-out needs exact posterior draws, and sampler {self.settings['sampler']} has none; "
                "fit with sampler nuts, or use spec.held_out_scores()"
            )
        stack.set_group(self.idata, "log_likelihood", self.spec._layout.log_likelihood(self._posterior))
        return self.idata

    def plot_priors(self) -> Figure:
        """The paper's figure 1, with the estimates."""
        return plots.priors(self.spec._problem.priors, self.summary())

    def plot_frontier(self) -> Figure:
        """The paper's figure 2."""
        allocation = self._allocation
        return plots.frontiers(
            allocation.frontiers, self.summary(), allocation.portfolios.get("tangency"), allocation.classes
        )

    def plot_shrinkage(self) -> Figure:
        """The model's means and standard deviations against the sample's."""
        return plots.shrinkage(self.summary())

    def plot_holding(self) -> Figure:
        """The largest weights of `holding`, with intervals where there are draws."""
        return plots.weights(self.holding(), "Weight")

    def plot_weights(self) -> Figure:
        """The largest tangency weights, with intervals where there are draws."""
        sides = {"tangency": "weight", "tangency_lower": "lower", "tangency_upper": "upper"}
        return plots.weights(self._weights.rename(columns=sides), "Tangency weight")

    def plot_components(self) -> Figure:
        """The probability of each component on each date."""
        return plots.components(self.component_probabilities())

    def plot_predictive_check(self) -> Figure:
        """The model's percentiles against the sample's."""
        return plots.tails(self.percentiles())

    @property
    def _assets(self) -> pd.Index:
        return self.spec.returns.columns.rename("asset")

    @property
    def _has_draws(self) -> bool:
        return self._posterior.sizes["chain"] * self._posterior.sizes["draw"] > 1

    def _require_draws(self, what: str) -> None:
        if not self._has_draws:
            raise ZooError(
                f"this fit is a single point, so it has no {what}; fit with sampler normal or nuts"
            )

    @cached_property
    def _mode(self) -> Parameters:
        return next(self.spec._layout.parameters(self._group("mode")))

    @cached_property
    def _modes(self) -> list[Parameters]:
        """The end of each search that the estimate averages."""
        modes = stack.groups_of(self.idata).get("modes")
        if modes is None:
            return [self._mode]
        return repeated(list(self.spec._layout.parameters(modes)), modes["searches"].to_numpy().tolist())

    @property
    def _predicts_from_draws(self) -> bool:
        return self.settings["sampler"] in CHAIN_SAMPLERS or (self.spec._averages and self._has_draws)

    @cached_property
    def _predictive(self) -> list[Parameters]:
        """The values of the parameters whose average is the distribution of returns."""
        if not self._predicts_from_draws:
            return self._modes
        return list(self.spec._layout.parameters(self._thinned(_AVERAGED_DRAWS)))

    @cached_property
    def _moments_of_draws(self) -> tuple[np.ndarray, np.ndarray]:
        return predictive.mean_and_covariance(list(self.spec._layout.parameters(self._posterior)))

    @cached_property
    def _estimated_moments(self) -> tuple[np.ndarray, np.ndarray]:
        if self.settings["sampler"] in CHAIN_SAMPLERS:
            return self._moments_of_draws
        return predictive.mean_and_covariance(self._modes)

    @property
    def _mean_and_covariance(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the predictive distribution. The approximation's draws would add only noise to its mean."""
        mean, covariance = self._estimated_moments
        return mean, self._moments_of_draws[1] if self._predicts_from_draws else covariance

    @property
    def _sizes(self) -> pd.DataFrame | None:
        group = stack.groups_of(self.idata).get("sizes")
        return None if group is None else group.to_dataframe().reset_index(drop=True)

    def _as_moments(
        self, mean: np.ndarray, covariance: np.ndarray, scenarios: Any = None
    ) -> portfolio.Moments:
        year = self.spec.periods_per_year
        return portfolio.Moments(pd.Series(mean, self._assets), covariance, scenarios, periods_per_year=year)

    @cached_property
    def _scenarios(self) -> Scenarios:
        return self.scenarios()

    @cached_property
    def _allocation(self) -> Allocation:
        return Allocation(
            self._as_moments(*self._mean_and_covariance, self._scenarios.returns), self.spec.options
        )

    @cached_property
    def _tangency_intervals(self) -> pd.DataFrame | None:
        return self._intervals("tangency", 400)

    @cached_property
    def _holding_intervals(self) -> pd.DataFrame | None:
        name = self._allocation.holdable
        return self._tangency_intervals if name == "tangency" else self._intervals(name, 200)

    def _intervals(self, name: str | None, draws: int) -> pd.DataFrame | None:
        if self._has_draws and name in self._allocation.portfolios:
            with contextlib.suppress(portfolio.NoSuchPortfolio):
                rule = partial(
                    portfolio.tangency, long_only=name != "tangency", bounds=self._allocation.bounds
                )
                return portfolio.weight_intervals(self.moment_draws(draws), rule)
        return None

    @property
    def _weights(self) -> pd.DataFrame:
        table = self._allocation.weights()
        if self._tangency_intervals is not None:
            for position, side in enumerate(("lower", "upper"), start=1):
                table.insert(position, f"tangency_{side}", self._tangency_intervals[side])
        return table

    def _monitored(self) -> xr.Dataset:
        """With the correlations, through each asset's with the sum of all the standardised assets."""
        rows = []
        for draw in self.spec._layout.parameters(self._posterior):
            sd, covariance = np.sqrt(draw.variance()), draw.covariance()
            with_basket = covariance @ (1 / sd) / sd
            rows.append(with_basket / np.sqrt(with_basket.sum()))
        quantities = self.key_quantities()
        basket = quantities["sd"].dims, np.reshape(rows, quantities["sd"].shape)
        return quantities.assign(basket_correlation=basket) if len(self._assets) > 1 else quantities

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        if self.settings["sampler"] not in CHAIN_SAMPLERS:
            modes = stack.groups_of(self.idata).get("modes")
            return verdict.judge_search(
                self._group("mode"), modes, self.key_quantities(), self.settings["sampler"]
            )
        return super()._diagnostics

    def _checks(self) -> list[Check]:
        return checks.check(self.spec.returns, self._predictive)

    def _advice(self) -> str:
        if self.settings["sampler"] == "metropolis":
            return "use sampler nuts (--sampler nuts), or in Python raise `proposals`"
        return f"{super()._advice()}, or use sampler normal (--sampler normal)"

    def _sections(self) -> tuple[str, list[Section]]:
        return "What should I hold?", narrative.sections(self)

    def _headline(self) -> dict[str, Any]:
        tangency, name = self._allocation.portfolios.get("tangency"), self._allocation.holdable
        held = self._allocation.portfolios.get(name or "")
        return {
            "holding": held and {"portfolio": name, "mean": held.mean, "sd": held.sd, "sharpe": held.sharpe},
            **{
                name: self.spec.options[name]
                for name in ("preset", "factors", "components", "degrees_of_freedom")
            },
            "assets": len(self._assets),
            "parameters": self.spec.parameter_count,
            "log_likelihood": self._mode.condition(self.spec._values).log_density.sum(),
            "mass_cut_off": self._scenarios.mass_cut_off,
            "tangency": tangency and {"mean": tangency.mean, "sd": tangency.sd, "sharpe": tangency.sharpe},
        }
