"""A fitted factor mixture: moments, scenarios, portfolios and the verdict on the fit."""

import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo import data, portfolio
from zoo.annual import mean_scale, sd_scale
from zoo.core import stack
from zoo.core.checks import Check
from zoo.core.diagnostics import Diagnostics
from zoo.core.reporting import Reportable
from zoo.core.result import INTERVAL, Result
from zoo.core.sampling import whole_number
from zoo.errors import ZooError, ZooWarning
from zoo.mixture import checks, narrative, plots, predictive, sections, verdict
from zoo.mixture.allocation import Allocation
from zoo.mixture.estimate import Estimate
from zoo.mixture.layout import Layout
from zoo.mixture.problem import MOMENTS
from zoo.mixture.settings import refuse_views
from zoo.mixture.study import SensitivityStudy
from zoo.mixture.variants import BASELINE, Variants, fit_variants
from zoo.report import Section
from zoo.words import several


@dataclass(frozen=True, eq=False)
class Scenarios:
    """One period's decimal excess `returns`. `mass_cut_off` is the share of the distribution beyond the limits."""

    returns: pd.DataFrame
    mass_cut_off: float


class FactorMixtureResult(Result[Any]):
    """The draws `idata` of a `spec` fitted with `settings`. Estimates average the modes, or a chain's draws.

    Moments, scenarios and portfolios are those of the predictive distribution, which adds the doubt about the
    parameters. Without `average_modes`, all are at the highest mode, as in the paper.

    Means and standard deviations are annualised percent. A single period's return is a decimal, like the data.
    """

    _analysis_types: ClassVar[Mapping[str, type[Reportable]]] = {"variants": SensitivityStudy}

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and sd, with 90% intervals where there are draws, beside the sample's."""
        table, returns = self._as_moments(*self._estimate.moments).summary(), self.spec.returns
        for name in MOMENTS if self._estimate.has_draws else ():
            lower, upper = self._posterior[name].quantile(INTERVAL, ["chain", "draw"]).to_numpy()
            table[f"{name}_lower"], table[f"{name}_upper"] = lower, upper
        year = self.spec.periods_per_year
        return table.assign(
            sample_mean=mean_scale(year) * returns.mean(),
            sample_sd=sd_scale(year) * returns.std(),
            observations=returns.count(),
        )

    def holding(self) -> pd.DataFrame:
        """What to hold: each asset's `weight` in the long-only portfolio with the highest Sharpe ratio.

        `lower` and `upper` hold 90% of the weights that would be best if each draw were the truth.
        """
        return self._allocation.holding.copy()

    def moments(self, scenarios: int = 0, *, seed: int | None = 0) -> portfolio.Moments:
        """Next period's `mean`, `covariance` and `correlation`, and `scenarios` drawn from `seed`."""
        drawn = self.scenarios(scenarios, seed=seed).returns if scenarios else None
        return self._as_moments(*self._estimate.predictive_moments, drawn)

    def moment_draws(self, draws: int = 200) -> list[portfolio.Moments]:
        """The moments in about `draws` posterior draws, for `zoo.portfolio.weight_intervals`."""
        if not self._estimate.has_draws:
            raise ZooError(
                "this fit is a single point, so it has no draws of the moments; fit with sampler normal or nuts"
            )
        return [self._as_moments(draw.mean(), draw.covariance()) for draw in self._estimate.draws(draws)]

    def scenarios(
        self, count: int = 20_000, *, limits: tuple[float, float] = (-1.0, 2.0), seed: int | None = 0
    ) -> Scenarios:
        """`count` draws of next period's returns from `seed`, among those in which every asset is within `limits`."""
        count, rng = whole_number("count", count, 1), np.random.default_rng(seed)
        rows, mass_cut_off = predictive.truncated_draws(self._estimate.predictive, count, limits, rng)
        return Scenarios(pd.DataFrame(rows, columns=self._assets).rename_axis("scenario"), mass_cut_off)

    def percentiles(self, levels: Sequence[float] = (0.01, 0.05, 0.2, 0.8, 0.95, 0.99)) -> pd.DataFrame:
        """Quantiles of one period's return, by asset and at these `levels`, in the `model` and in the `sample`."""
        if not (len(levels) and all(0 < level < 1 for level in levels)):
            raise ZooError(f"levels must lie between 0 and 1, such as 0.05; got {levels}")
        marginals = predictive.marginals(self._estimate.predictive)
        columns = {
            "model": np.ravel([marginals.quantile(level) for level in levels], order="F"),
            "sample": np.nanquantile(self.spec.inputs.values, levels, axis=0).T.ravel(),
        }
        return pd.DataFrame(
            columns, pd.MultiIndex.from_product([self._assets, levels], names=["asset", "level"])
        )

    def component_probabilities(self) -> pd.DataFrame:
        """Date by component, likeliest first: at the highest mode, or under a view, averaged over the draws."""
        probability = self._estimate.component_probabilities().T
        columns = [f"component_{number + 1}" for number in range(self.spec.components)]
        return pd.DataFrame(probability, self.spec.returns.index.rename("date"), columns)

    def missing_returns(self) -> pd.DataFrame:
        """Each missing return given its date's other returns: `mean`, `sd` and 90% interval, as decimals."""
        draws = self._estimate.predictive[:: 4 if self._estimate.predicts_from_draws else 1]
        cells = predictive.missing_cells(draws, self.spec.inputs.values)
        dates, assets = np.nonzero(np.isnan(self.spec.inputs.values))
        index = pd.MultiIndex.from_arrays(
            [self.spec.returns.index[dates], self._assets[assets]], names=["date", "asset"]
        )
        lower, upper = map(cells.quantile, INTERVAL)
        return pd.DataFrame({"mean": cells.mean(), "sd": cells.sd(), "lower": lower, "upper": upper}, index)

    def impute(self, *, seed: int | None = None) -> pd.DataFrame:
        """The excess returns, with their gaps filled by one joint conditional draw, which `seed` repeats."""
        rng, returns = np.random.default_rng(seed), self.spec.returns
        parameters = self._estimate.predictive[rng.integers(len(self._estimate.predictive))]
        return pd.DataFrame(
            predictive.completed(parameters, self.spec.inputs.values, rng), returns.index, returns.columns
        )

    def log_score(self, returns: Any) -> pd.Series:
        """The log density of each date of other decimal excess `returns`. An absent asset counts as missing."""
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
        return pd.Series(
            predictive.log_density(self._estimate.predictive, values), returns.index, name="log_score"
        )

    def study_sensitivity(
        self,
        variants: Variants | None = None,
        *,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> SensitivityStudy:
        """The paper's section 6, which the result then keeps as `sensitivity_study`, saves and reports.

        `variants` maps names to changes of options or priors, such as `{"light_tails": {"degrees_of_freedom": 100}}`.
        They run on `cores` processes or any `executor`, under a `progressbar`.
        """
        refuse_views(self._estimate.views, "study_sensitivity", "use zoo.sensitivity, which refits in full")
        parallel = {"cores": cores, "executor": executor, "progress": "Variants" if progressbar else None}
        baseline = self._estimate.modes, bool(self._group("mode")["converged"])
        study = SensitivityStudy(
            fit_variants(self.spec, baseline, self.settings, variants, parallel), self.spec
        )
        for problem in study.problems():
            warnings.warn(problem, ZooWarning, stacklevel=2)
        self.attach(study)
        return study

    @property
    def sensitivity_study(self) -> SensitivityStudy | None:
        """The latest `study_sensitivity`, if there was one."""
        return self.analyses.get("variants")

    def key_quantities(self) -> xr.Dataset:
        """Each asset's `mean` and `sd`. With sampler `mode` there is one draw."""
        conclusions = {"mean": ["sign", "rank"], "sd": ["rank"]}
        draws = self._posterior
        if not self._estimate.has_draws:  # The one draw is the highest mode, which need not be the estimate.
            draws = draws.assign(
                {n: draws[n].copy(data=self.summary()[n].to_numpy()[None, None]) for n in MOMENTS}
            )
        return xr.Dataset({n: draws[n].assign_attrs(conclusions=conclusions[n]) for n in MOMENTS})

    def sample_posterior_predictive(self, draws: int = 200, *, seed: int | None = 0) -> Any:
        """Add `draws` sets of returns from `seed`, with the real ones' gaps, to `idata`, and return it."""
        thinned = self._thinned(draws)
        if not self._estimate.has_draws:
            thinned = thinned.isel(draw=[0] * draws).assign_coords(draw=np.arange(draws))
        replicated = self._estimate.layout.predictive(thinned, np.random.default_rng(seed))
        stack.set_group(self.idata, "posterior_predictive", replicated)
        return self.idata

    def compute_log_likelihood(self) -> Any:
        """Add each date's log-likelihood to `idata`, for `az.loo`, and return it."""
        if not self._estimate.chained:
            raise ZooError(
                f"leave-one-out needs exact posterior draws, and sampler {self.settings['sampler']} has none; "
                "fit with sampler nuts, or use spec.held_out_scores()"
            )
        stack.set_group(self.idata, "log_likelihood", self._estimate.layout.log_likelihood(self._posterior))
        return self.idata

    def plot_priors(self) -> Figure:
        """The paper's figure 1, with the estimates."""
        return plots.priors(self._estimate.layout.problem.priors, self.summary())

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
        return plots.weights(
            self._allocation.weights_with_intervals().rename(columns=sides), "Tangency weight"
        )

    def plot_components(self) -> Figure:
        """The probability of each component on each date."""
        return plots.components(self.component_probabilities())

    def plot_predictive_check(self) -> Figure:
        """The model's percentiles against the sample's."""
        return plots.tails(self.percentiles())

    @property
    def _assets(self) -> pd.Index:
        return self.spec.returns.columns.rename("asset")

    @cached_property
    def _estimate(self) -> Estimate:
        groups, sampler = stack.groups_of(self.idata), self.settings["sampler"]
        views = self.settings["edits"] if self.settings.get("viewed") else []
        return Estimate(
            Layout(self.spec), groups, self._thinned, sampler, self.spec.options["average_modes"], views
        )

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
        moments = self._as_moments(*self._estimate.predictive_moments, self._scenarios.returns)
        return Allocation(moments, self.spec.options, self.moment_draws if self._estimate.has_draws else None)

    def _record_of(self, analysis: SensitivityStudy) -> xr.Dataset:
        own, baseline = predictive.mean_and_covariance(self._estimate.modes)[0], analysis.moments[BASELINE]
        if self._estimate.views or len(own) != len(baseline.mean) or not np.allclose(own, baseline.mean):
            raise ZooError("the study's baseline is another fit; call study_sensitivity on this one")
        return analysis.to_dataset()

    def _restored(self, name: str, record: Any) -> SensitivityStudy | None:
        return None if record is None else SensitivityStudy(record, self.spec)

    def _tables(self) -> dict[str, pd.DataFrame]:
        allocation = self._allocation
        tables = {
            "moments": self.summary().reset_index(),
            "weights": self._allocation.weights_with_intervals().reset_index(),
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
        if self._estimate.sizes is not None:
            tables["sizes"] = self._estimate.sizes
        return tables

    def _findings(self) -> list[str]:
        return narrative.findings(self.spec.inputs, self._estimate, self._allocation, self.summary())

    def _monitored(self) -> xr.Dataset:
        """With the correlations, through each asset's with the sum of all the standardised assets."""
        rows = []
        for draw in self._estimate.draws():
            sd, covariance = np.sqrt(draw.variance()), draw.covariance()
            with_basket = covariance @ (1 / sd) / sd
            rows.append(with_basket / np.sqrt(with_basket.sum()))
        quantities = self.key_quantities()
        basket = quantities["sd"].dims, np.reshape(rows, quantities["sd"].shape)
        return quantities.assign(basket_correlation=basket) if len(self._assets) > 1 else quantities

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        if not self._estimate.chained:
            return verdict.judge_search(self._estimate.groups, self.key_quantities(), self._estimate.sampler)
        return super()._diagnostics

    def _checks(self) -> list[Check]:
        return checks.check(self.spec.returns, self._estimate.predictive)

    def _advice(self) -> str:
        if self.settings["sampler"] == "metropolis":
            return "use sampler nuts (--sampler nuts), or in Python raise `proposals`"
        return f"{super()._advice()}, or use sampler normal (--sampler normal)"

    def _sections(self) -> tuple[str, list[Section]]:
        allocation, estimate = self._allocation, self._estimate
        scenarios = len(self._scenarios.returns), self._scenarios.mass_cut_off
        found = [sections.holding(self.plot_holding(), estimate.has_draws)] if allocation.holdable else []
        found += [
            sections.portfolios(allocation, self.plot_frontier(), self.plot_weights, *scenarios),
            sections.moments(self.summary(), self.plot_priors(), self.plot_shrinkage()),
            sections.tails(
                self.plot_predictive_check(), self.plot_components() if self.spec.components > 1 else None
            ),
        ]
        if estimate.sizes is not None:
            found.append(sections.sizes(estimate.sizes))
        return "What should I hold?", found + [sections.NOT_STUDIED] * (not self.sensitivity_study)

    def _headline(self) -> dict[str, Any]:
        tangency, name = self._allocation.portfolios.get("tangency"), self._allocation.holdable
        held = self._allocation.portfolios.get(name or "")
        at_mode = self._estimate.mode.condition(self.spec.inputs.values).log_density.sum()
        return {
            "holding": held and {"portfolio": name, "mean": held.mean, "sd": held.sd, "sharpe": held.sharpe},
            **{
                name: self.spec.options[name]
                for name in ("preset", "factors", "components", "degrees_of_freedom")
            },
            "assets": len(self._assets),
            "parameters": self.spec.parameter_count,
            "log_likelihood": None if self._estimate.views else at_mode,
            "mass_cut_off": self._scenarios.mass_cut_off,
            "tangency": tangency and {"mean": tangency.mean, "sd": tangency.sd, "sharpe": tangency.sharpe},
        }
