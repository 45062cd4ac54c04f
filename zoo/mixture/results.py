"""A fitted factor mixture: its estimates, its portfolios, the verdict on it, and the report."""

import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.annual import mean_scale, sd_scale
from zoo.core.checks import Check
from zoo.core.diagnostics import Diagnostics
from zoo.core.reporting import Reportable
from zoo.core.result import INTERVAL
from zoo.errors import ZooError, ZooWarning
from zoo.mixture import checks, narrative, plots, predictive, sections, verdict
from zoo.mixture.allocation import Allocation
from zoo.mixture.parameters import DYNAMICS, bounded
from zoo.mixture.predictions import Predictions, Scenarios
from zoo.mixture.problem import MOMENTS
from zoo.mixture.settings import refuse_views
from zoo.mixture.study import SensitivityStudy
from zoo.mixture.variants import BASELINE, Variants, fit_variants
from zoo.report import Section


class FactorMixtureResult(Predictions):
    """What `FactorMixture.fit` returns: the assets' means, risks and joint distribution, and what to hold.

    `spec`, `idata` and `settings` are as in `Result`. Estimates average the modes, or a chain's draws.

    Moments, scenarios and portfolios are those of the predictive distribution, which adds the doubt about the
    parameters. Without `average_modes`, all are at the highest mode, as in the paper. If scales persist, they
    are for the period after the last, given the latest returns.

    Means and standard deviations are annualised percent. A single period's return is a decimal, like the data.
    """

    _analysis_types: ClassVar[Mapping[str, type[Reportable]]] = {"variants": SensitivityStudy}

    def summary(self) -> pd.DataFrame:
        """Each asset's mean and sd, with 90% intervals where there are draws, beside the sample's.

        If scales persist, `sd` is the long-run one and `next_sd` is next period's.
        """
        table, returns = self._as_moments(*self._estimate.moments).summary(), self.spec.returns
        for name in MOMENTS if self._estimate.has_draws else ():
            lower, upper = self._posterior[name].quantile(INTERVAL, ["chain", "draw"]).to_numpy()
            table[f"{name}_lower"], table[f"{name}_upper"] = lower, upper
        if self.spec.persistent:
            table["next_sd"] = self.moments().summary()["sd"]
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

    def scales(self) -> pd.DataFrame:
        """By date, given all the returns: the variance of the `market` and of the `rest`, over its long-run level."""
        self._need_persistence("scales")
        return pd.DataFrame(self._estimate.scales, self.spec.returns.index.rename("date"), ["rest", "market"])

    def dynamics(self) -> pd.DataFrame:
        """How the scales move: each parameter's `estimate`, with a 90% interval where there are draws."""
        self._need_persistence("dynamics")
        values = self._estimate.draws() if self._estimate.chained else self._estimate.modes
        estimate = np.mean([bounded(value.dynamics)[0] for value in values], axis=0)
        table = pd.DataFrame({"estimate": estimate}, pd.Index(DYNAMICS, name="parameter"))
        if self._estimate.has_draws:
            table[["lower", "upper"]] = [np.quantile(self._posterior[name], INTERVAL) for name in DYNAMICS]
        return table

    def component_probabilities(self) -> pd.DataFrame:
        """Date by component, likeliest first: at the highest mode, or under a view, averaged over the draws."""
        probability = self._estimate.component_probabilities().T
        columns = [f"component_{number + 1}" for number in range(self.spec.components)]
        return pd.DataFrame(probability, self.spec.returns.index.rename("date"), columns)

    def study_sensitivity(
        self,
        variants: Variants | None = None,
        *,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> SensitivityStudy:
        """Refit under other choices and compare the portfolios. The result keeps this as `sensitivity_study`.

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

    def plot_priors(self) -> Figure:
        """The priors of the assets' means and standard deviations, with the estimates (the paper's figure 1)."""
        return plots.priors(self._estimate.layout.problem.priors, self.summary())

    def plot_frontier(self) -> Figure:
        """The efficient frontiers, with and without short sales (the paper's figure 2)."""
        allocation = self._allocation
        return plots.frontiers(
            allocation.frontiers,
            allocation.moments.summary() if self.spec.persistent else self.summary(),
            allocation.portfolios.get("tangency"),
            allocation.classes,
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
        table = self.percentiles()
        return plots.tails(table.assign(model=table.get("long_run", table["model"])))

    def plot_scales(self) -> Figure:
        """The volatility of the market and of the rest on each date, over its long-run level."""
        return plots.scales(self.scales())

    def _need_persistence(self, what: str) -> None:
        if not self.spec.persistent:
            raise ZooError(
                f"this model's dates are independent, so it has no {what}; fit with persistent=True"
            )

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
        if self.spec.persistent:
            tables |= {"scales": self.scales().reset_index(), "dynamics": self.dynamics().reset_index()}
        if allocation.holdable:
            tables["holding"] = self.holding().reset_index()
        if allocation.classes and allocation.portfolios:
            tables |= {"class_weights": allocation.by_class(), "tilts": allocation.tilts()}
        if self._estimate.sizes is not None:
            tables["sizes"] = self._estimate.sizes
        return tables

    def _findings(self) -> list[str]:
        said = narrative.findings(self.spec.inputs, self._estimate, self._allocation, self.summary())
        return said + narrative.of_scales(self._estimate, self.dynamics()) if self.spec.persistent else said

    def _monitored(self) -> xr.Dataset:
        """With the correlations, through each asset's with the sum of all the standardised assets."""
        rows = []
        for draw in self._estimate.draws():
            sd, covariance = np.sqrt(draw.variance()), draw.covariance()
            with_basket = covariance @ (1 / sd) / sd
            rows.append(with_basket / np.sqrt(with_basket.sum()))
        quantities = self.key_quantities().assign(
            {n: self._posterior[n] for n in self._estimate.layout.dynamics}
        )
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
        if self.spec.persistent:
            found.append(sections.scales(self.plot_scales(), self.dynamics()))
        if estimate.sizes is not None:
            found.append(sections.sizes(estimate.sizes))
        return "What should I hold?", found + [sections.NOT_STUDIED] * (not self.sensitivity_study)

    def _headline(self) -> dict[str, Any]:
        tangency, name = self._allocation.portfolios.get("tangency"), self._allocation.holdable
        held = self._allocation.portfolios.get(name or "")
        at_mode = self._estimate.mode.log_densities(self.spec.inputs.values).sum()
        return {
            "holding": held and {"portfolio": name, "mean": held.mean, "sd": held.sd, "sharpe": held.sharpe},
            **{
                name: self.spec.options[name]
                for name in ("preset", "factors", "components", "degrees_of_freedom", "persistent")
            },
            "assets": len(self._assets),
            "parameters": self.spec.parameter_count,
            "log_likelihood": None if self._estimate.views else at_mode,
            "mass_cut_off": self._scenarios.mass_cut_off,
            "tangency": tangency and {"mean": tangency.mean, "sd": tangency.sd, "sharpe": tangency.sharpe},
        }
