"""Fitted alphas: their tables, figures and report."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from matplotlib.figure import Figure

from zoo.alpha import checks, plots
from zoo.alpha.conjugate import alpha_of, fund_posterior, passive_posterior
from zoo.alpha.priors import BELIEFS, non_conjugate, width
from zoo.alpha.serial import sum_lags
from zoo.alpha.study_results import PersistenceStudy
from zoo.core import calendar, stack
from zoo.core.checks import Check
from zoo.core.diagnostics import ESS_LIMIT, Diagnostics
from zoo.core.result import INTERVAL, Result
from zoo.report import Picture, Section, Table
from zoo.report.figures import quantile_check
from zoo.words import count

_WIDTHS = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0, np.inf)
_DRAWS = ("chain", "draw")


class AlphaResult(Result[Any]):
    """Alphas and skills are in percent a year, and intervals hold 90%."""

    _alpha_name = "alpha"

    def summary(self) -> pd.DataFrame:
        """A row for each fund. With exact draws, `alpha` and `alpha_sd` are the closed forms."""
        alpha, ols = self._posterior["alpha"], self.spec._ols()
        table = self._described(alpha, "alpha")
        if self.settings.get("sampler") == "exact":
            table[["alpha", "alpha_sd"]] = self.spec.closed_form()[["alpha", "alpha_sd"]].to_numpy()
        table["probability_positive"] = (alpha > 0).mean(_DRAWS).to_numpy()
        table = table.join(self._described(self._posterior["skill"], "skill")[["skill", "skill_sd"]])
        first = ["alpha", "alpha_sd", "ols_alpha", "ols_se"]
        table = table.join(ols)
        return table[[*first, *table.columns.drop(first)]]

    def passive_alphas(self) -> pd.DataFrame:
        """The passive assets' alphas on the benchmarks, over their whole history."""
        if "passive_alpha" not in self._posterior:
            return pd.DataFrame(columns=["alpha", "alpha_sd", "alpha_lower", "alpha_upper"]).rename_axis(
                "asset"
            )
        return self._described(self._posterior["passive_alpha"], "alpha")

    def loadings(self) -> pd.DataFrame:
        """A row for each fund and series. With lags, a benchmark's row holds the sum over it and its lags."""
        histories, draws = self.spec._histories, self._posterior["loadings"]
        summed = draws.copy(data=sum_lags(draws.to_numpy(), len(histories.benchmarks), histories.lags))
        return self._by_series(summed, "loading")

    def ranks(self, widths: Any = _WIDTHS) -> pd.DataFrame:
        """Each fund's closed-form alpha and rank (1 is best) as one belief moves and the other stays.

        These take coefficients as constant, errors as normal and a `Distribution` as diffuse.
        """
        spec, histories, parts = self.spec, self.spec._histories, []
        for belief in BELIEFS if histories.passive else ["skill"]:
            for value in sorted(
                {spec._complete_prior(belief, w) for w in widths} | {width(spec.priors[belief])}
            ):
                funds, passive = spec._funds, spec._passive
                if belief == "skill":
                    funds = fund_posterior(histories.weighted, spec._prior, value)
                else:
                    passive = passive_posterior(histories, spec.priors, value)
                alpha = pd.Series(alpha_of(funds.mean, passive.alpha))
                columns = {"fund": histories.funds, "prior": belief, "sd": value, "alpha": alpha}
                parts.append(pd.DataFrame(columns | {"rank": alpha.round(8).rank(ascending=False)}))
        return pd.concat(parts, ignore_index=True)

    def add_study(self, study: PersistenceStudy) -> None:
        """Keep a persistence study with this fit, in its file, tables and report."""
        stack.set_group(self.idata, "persistence", study._record)
        self.spec.notes = [*self.spec.notes, *(note for note in study.notes if note not in self.spec.notes)]

    @property
    def study(self) -> PersistenceStudy | None:
        record = stack.groups_of(self.idata).get("persistence")
        return None if record is None else PersistenceStudy(record)

    def compute_log_likelihood(self) -> Any:
        """Add the log-likelihood of each fund return, given the passive assets', and return `idata`."""
        pm.compute_log_likelihood(self.idata, var_names=["returns"], model=self.spec.model, progressbar=False)
        return self.idata

    def key_quantities(self) -> xr.Dataset:
        return xr.Dataset({"alpha": self._posterior["alpha"].assign_attrs(conclusions=["sign", "rank"])})

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = {"alphas": self.summary().reset_index(), "ranks": self.ranks(), "loadings": self.loadings()}
        if self.spec._histories.passive:
            tables["passive_alphas"] = self.passive_alphas().reset_index()
        return tables | (self.study.tables() if self.study else {})

    def _findings(self) -> list[str]:
        table, histories = self.summary(), self.spec._histories
        best, dates = table.loc[table["alpha"].idxmax()], histories.history_dates
        above, below = (table["alpha_lower"] > 0).sum(), (table["alpha_upper"] < 0).sum()
        found = [
            f"The {'highest ' * (len(table) > 1)}{self._alpha_name} is that of {best.name}: {best['alpha']:+.2f}% a "
            f"year (90% interval {best['alpha_lower']:+.2f} to {best['alpha_upper']:+.2f})."
        ]
        if len(table) > 1:
            found.append(
                f"Of {count(len(table), 'fund')}, {above} have a 90% interval wholly above zero and {below} wholly "
                f"below. The median is {table['alpha'].median():+.2f}% a year."
            )
        if histories.passive:
            found.append(
                f"The {self._typical_fund} has {table['observations'].median():,.0f} returns, and the passive "
                f"assets have {len(dates):,}, from {calendar.iso(dates[0])} to {calendar.iso(dates[-1])}."
            )
        if histories.autocorrelated:
            rho = np.median(histories.autocorrelation)
            found.append(
                f"Intervals allow for autocorrelated residuals: {rho:.2f} for the {self._typical_fund}."
            )
        if self.study and self.study._borrowed_betas(len(histories.benchmarks)):
            found.append(
                "Run this persistence study again: it was saved by a version that measured short horizons with the "
                "ranking window's betas, which makes luck look persistent."
            )
        return found + self._own_findings(table) + (self.study.findings() if self.study else [])

    def plot_alphas(self, most: int = 30) -> Figure:
        """Bayesian against OLS alphas, with intervals for the `most` funds at the two ends."""
        return plots.alphas(self.summary(), len(self.spec._histories.benchmarks), most)

    def plot_ranks(self) -> Figure:
        """How each fund's rank moves with each belief."""
        return plots.ranks(self.ranks(), {name: width(self.spec.priors[name]) for name in BELIEFS})

    def plot_predictive_check(self, draws: int = 20) -> Figure:
        """Quantiles of all the funds' returns against those of replicated ones."""
        year, observed = self.spec._histories.year, self._group("observed_data")["returns"].to_numpy()
        replicated = self._replicated(draws, seed=0)["returns"].to_numpy().reshape(-1, len(observed))
        return quantile_check(observed / year, replicated / year)

    @property
    def _typical_fund(self) -> str:
        return "median fund" if len(self.spec._histories.funds) > 1 else "fund"

    def _own_findings(self, table: pd.DataFrame) -> list[str]:
        usable = table[table["ols_se"] > 0]
        if usable.empty:
            return []
        ratio = (usable["alpha_sd"] / usable["ols_se"]).median()
        gap = (usable["alpha"] - usable["ols_alpha"]).abs().median()
        return [
            f"For the {self._typical_fund}, the posterior sd is {ratio:.2f} times the OLS standard error, "
            f"and the two alphas lie {gap:.2f} points apart."
        ]

    @staticmethod
    def _described(draws: xr.DataArray, name: str) -> pd.DataFrame:
        lower, upper = draws.quantile(INTERVAL, _DRAWS)
        parts = {"": draws.mean(_DRAWS), "_sd": draws.std(_DRAWS), "_lower": lower, "_upper": upper}
        index = pd.Index([str(label) for label in draws[draws.dims[2]].to_numpy()], name=draws.dims[2])
        return pd.DataFrame({name + ending: part.to_numpy() for ending, part in parts.items()}, index)

    def _by_series(self, draws: xr.DataArray, name: str) -> pd.DataFrame:
        """Of draws by fund and by one more dimension."""
        dim = draws.dims[3]
        parts = {str(label): self._described(draws.sel({dim: label}), name) for label in draws[dim].values}
        return pd.concat(parts, names=[dim]).swaplevel().loc[list(self.spec._histories.funds)].reset_index()

    def _coefficients(self) -> np.ndarray:
        """The posterior mean for each observation."""
        skill, loadings = (self._posterior[name].mean(_DRAWS).to_numpy() for name in ("skill", "loadings"))
        return np.column_stack([skill, loadings])[self.spec._histories.stacked[0]]

    def _checks(self) -> list[Check]:
        spec, histories = self.spec, self.spec._histories
        fund, date = histories.stacked
        fitted, residuals = np.full((2, *histories.returns.shape), np.nan)
        fitted[date, fund] = (self._coefficients() * histories.whitened.design).sum(axis=1)
        residuals[date, fund] = histories.whitened.response - fitted[date, fund]
        residuals /= np.sqrt(self._posterior["residual_variance"].mean(_DRAWS).to_numpy())
        residuals[:, ~(histories.regressions.ols.variance > 0)] = np.nan

        degrees = spec.priors["degrees_of_freedom"]
        if "degrees_of_freedom" in self._posterior:
            degrees = float(self._posterior["degrees_of_freedom"].median())
        fix = "use the prior degrees_of_freedom=4" if degrees > 4 else "lower the prior degrees_of_freedom"
        found = [
            *checks.smoothing(histories),
            *checks.serial_correlation(histories, residuals),
            *checks.tails(histories, residuals, degrees, fix + " in BayesianAlpha" * spec._drifting),
            *checks.independent_funds(residuals),
        ]
        if degrees < np.inf:
            found += checks.symmetry(histories, residuals)
        if not spec._drifting:
            found += checks.constant_loadings(histories, residuals, fitted)
            found += checks.prior_conflicts(histories, spec._prior, spec.priors)
        return found

    def _monitored(self) -> xr.Dataset:
        names = [
            "alpha",
            "alpha_average",
            "residual_variance",
            "passive_alpha",
            "degrees_of_freedom",
            "drift",
        ]
        if self.settings.get("sampler") == "exact":
            names = ["alpha"]
        return self._posterior[[name for name in names if name in self._posterior]]

    @cached_property
    def _diagnostics(self) -> Diagnostics:
        """Independent draws cannot fail to mix, though among thousands of funds some would seem to."""
        found, draws = super()._diagnostics, self._posterior.sizes["chain"] * self._posterior.sizes["draw"]
        if self.settings.get("sampler") != "exact" or self._posterior.sizes["draw"] < ESS_LIMIT:
            return found
        verdict = f"Converged: means and sds are closed forms, and intervals come from {draws:,} exact draws."
        return Diagnostics(found.table, True, verdict)

    def _advice(self) -> str:
        if self.settings.get("sampler") == "exact":
            return f"raise draws (--draws {10 * ESS_LIMIT})"
        if self.spec._drifting:
            return f"raise {self._doubled('draws')}, or fix the prior drift_loadings, which is quicker too"
        return super()._advice()

    def _headline(self) -> dict[str, Any]:
        table = self.summary()
        headline = {"funds": len(table), "median_alpha": table["alpha"].median()}
        return headline | ({"persistence": self.study.summary().to_dict("records")} if self.study else {})

    def _path_sections(self) -> list[Section]:
        return []

    def _sections(self) -> tuple[str, list[Section]]:
        table = self.summary().sort_values("alpha", ascending=False).reset_index()
        shown = [
            "fund",
            "alpha",
            "alpha_sd",
            "alpha_lower",
            "alpha_upper",
            "ols_alpha",
            "ols_se",
            "skill",
            "observations",
        ]
        sections = [
            Section(
                "Bayesian and OLS alphas",
                Picture(
                    self.plot_alphas(),
                    f"Each fund's {self._alpha_name} against OLS on all its returns, with 90% intervals.",
                ),
                Table(
                    table[shown],
                    "Percent a year. Skill is the part that the passive assets do not explain.",
                    most_rows=25,
                ),
            ),
            *self._path_sections(),
        ]
        if len(table) > 1:
            caption = "Each line is a fund; the five best under this fit's beliefs (dashed) are named."
            if self.spec._drifting or non_conjugate(self.spec.priors):
                caption += (
                    " These ranks come from the closed form: constant coefficients, normal errors and priors."
                )
            sections.append(Section("How ranks move with each prior", Picture(self.plot_ranks(), caption)))
        if self.study:
            sections.append(self.study._section())
        if self.spec._histories.passive:
            caption = "Their alphas on the benchmarks, in percent a year. A fund inherits them through its loadings."
            sections.append(
                Section("The passive assets", Table(self.passive_alphas().reset_index(), caption))
            )
        question = "How has each fund's alpha moved?" if self.spec._drifting else "What is each fund's alpha?"
        return question, sections
