"""A fitted change-point panel."""

import hashlib
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.core import stack
from zoo.core.checks import Check
from zoo.core.funds.later import Later, read_later
from zoo.core.funds.predictive import FUTURES
from zoo.core.pages.accounts import matched_again
from zoo.core.pages.explorable import Explorable
from zoo.core.parallel import map_tasks
from zoo.core.reporting import Reportable
from zoo.core.sampling import Chain, whole_number
from zoo.core.stopping import Budget
from zoo.errors import ConvergenceWarning, ZooError
from zoo.panel import luck, narrative, pages, plots, sections, verdict
from zoo.panel.checks import panel_checks
from zoo.panel.completion import free_variables
from zoo.panel.forecasts import PanelForecaster
from zoo.panel.inputs import matching
from zoo.panel.parts import PART_NAMES
from zoo.panel.paths import path_parameters
from zoo.panel.placebo import Placebo, fit_one, measure
from zoo.panel.posterior import Posterior
from zoo.report import Section
from zoo.report.charts import heatmap_figure
from zoo.report.dossiers import Dossiers
from zoo.words import count, several

if TYPE_CHECKING:
    from zoo.panel.model import ChangePointPanel  # noqa: F401


class PanelResult(Explorable["ChangePointPanel"]):
    """What `ChangePointPanel.fit` returns: each fund's alpha, betas and breaks through time, and who is skilled.

    Alphas and volatilities are in percent a year, intervals hold 90%, and "now" is a fund's last return.

    A `parameter` is `alpha`, `beta_<factor>` or `volatility`; a population has `variance` and `break_probability`
    in place of the last.
    """

    _loosely_monitored = verdict.LOOSE
    _analysis_types: ClassVar[Mapping[str, type[Reportable]]] = {"placebo": Placebo}

    def summary(self, horizon: int | None = None) -> pd.DataFrame:
        """A row a fund, highest alpha now first. `ahead` is `horizon` periods on: a year by default."""
        return self._usual_summary.copy() if horizon is None else self._summary(horizon, None)

    def shortlist(self, rate: float = luck.RATE, *, hurdle: float | None = None) -> pd.DataFrame:
        """The rows of `summary` for the funds to call skilled, the surest first. It may well be empty.

        `rate` is the share of them expected to be false: with an alpha not above `hurdle`, which is the
        specification's by default. That holds among the living funds and among the dead; `alive` says which.
        """
        return luck.shortlist(self.summary() if hurdle is None else self._summary(None, hurdle), rate)

    def skill_shares(self, *, hurdle: float | None = None) -> pd.DataFrame:
        """For living, dead and all funds: the shares with an alpha above `hurdle` and below minus it, and the mean."""
        return luck.skill_shares(
            self._fit.pooled("alpha_latest"), self._hurdle(hurdle), luck.alive(self.spec.inputs)
        )

    def probability_better(self, fund: Any, other: Any, *, over: Literal["now", "life"] = "now") -> float:
        """The chance that `fund` has a higher alpha than `other`: each now, or `over` its life."""
        if over not in ("now", "life"):
            raise ZooError(f"over must be 'now' or 'life'; got {over!r}")
        alphas = self._fit.pooled("alpha_latest" if over == "now" else "alpha_average")
        return luck.probability_better(alphas, *map(self.spec.inputs.number_of, (fund, other)))

    def placebo(
        self,
        runs: int = 20,
        *,
        seed: int | None = None,
        cores: int | None = None,
        executor: Executor | None = None,
        progressbar: bool = True,
    ) -> Placebo:
        """Fit `runs` copies of these funds that have no alpha, and see how often they show as much as this fit.

        Each costs one of this fit's chains. If those ran until they converged, it goes on until its alphas have.
        The `seed` is by default this fit's. `cores`, `executor` and `progressbar` are as in `fit`. The outcome
        joins the findings, the report and the saved result.
        """
        spec = self.spec
        settings: dict[str, Any] = {**self.settings, "checkpoint": None}
        if differing := sorted({*spec.edits.names()} ^ {*settings.get("edits", ())}):
            raise ZooError(
                f"spec.model differs from this fit's in {several(differing)}; a placebo needs the same edits, "
                "and a saved file cannot hold them"
            )
        seed = settings["seed"] if seed is None else whole_number("seed", seed, 0)
        sizes = self._posterior.sizes["draw"], settings["tune"] + settings.get("discarded", 0)
        order = range(whole_number("runs", runs, 1))
        outcomes = map_tasks(
            partial(fit_one, spec.inputs, spec.priors, spec.options, spec.edits, Budget.of(settings)),
            [Chain(number, seed, *sizes, settings=settings) for number in order],
            executor=executor,
            cores=cores,
            progress=f"Fitting {count(runs, 'placebo')}" if progressbar else None,
        )
        found = [measures for measures, _ in outcomes]
        if short := sum(stopped for _, stopped in outcomes):
            text = f"{short} of {count(runs, 'placebo')} stopped before converging, and may find too much."
            warnings.warn(text, ConvergenceWarning, stacklevel=2)
        self.attach(placebo := self._placebo_of(pd.DataFrame(found, pd.Index(list(order), name="run"))))
        return placebo

    def paths(self, fund: Any = None) -> pd.DataFrame:
        """A row for each date of one `fund`, or of all. Alpha is a mean; the betas and volatility are medians.

        `break_probability` is the chance that a regime ended on that date. `idata.paths` has more.
        """
        data, group = self.spec.inputs, self._fit.groups["paths"]
        own = slice(None) if fund is None else data.fund == data.number_of(fund)
        cells = data.fund[own], data.rows[own]
        at = {name: part.to_numpy()[cells] for name, part in group.data_vars.items()}
        columns = {
            "alpha": at["mean"][:, 0],
            "alpha_lower": at["lower"][:, 0],
            "alpha_upper": at["upper"][:, 0],
        }
        columns |= {name: at[name] for name in ("break_probability", "probability_positive")}
        columns |= dict(zip(["alpha_median", *path_parameters(data)[1:]], at["median"].T, strict=True))
        numbers = {name: column.astype(float).round(6) for name, column in columns.items()}
        table = pd.DataFrame({"fund": data.funds[cells[0]], "date": data.dates[cells[1]], **numbers})
        return self._with_copies(table) if fund is None else table.assign(fund=str(fund))

    def path_draws(self, fund: Any) -> xr.DataArray:
        """The draws of one `fund`, by date and parameter."""
        return self._fit.path_draws(fund)

    def path_density(self, fund: Any, parameter: str = "alpha", grid: Any = None) -> xr.DataArray:
        """The posterior density of one `fund`'s `parameter`, by date, at the values in `grid`.

        It averages each draw's exact density, or if a view was added to the model, smooths the draws.
        """
        return self._fit.path_density(fund, parameter, grid)

    def population_density(self, parameter: str = "alpha", grid: Any = None) -> xr.DataArray:
        """Draws of the density of a new regime's `parameter` on a `grid`. Their mean is the posterior predictive."""
        return self._fit.population_density(parameter, grid)

    def clusters(self) -> pd.DataFrame:
        """For each Dirichlet process: its clusters, u, and the Bayes factor for a single cluster."""
        return self._fit.cluster_table.copy()

    def u_density(self, parameter: str = "alpha", grid: Any = None) -> pd.Series:
        """The posterior density of u = concentration / (1 + concentration) for a `parameter`, on a `grid` in 0 to 1."""
        return self._fit.u_density(parameter, grid)

    def forecast(self, horizon: int | None = None, parameter: str = "alpha") -> pd.DataFrame:
        """Each fund's `parameter` 1 to `horizon` periods after its last return: a year by default."""
        horizons = 1 + np.arange(self._horizon(horizon))
        found = {name: part.ravel() for name, part in self._fit.forecast(parameter, horizons).items()}
        index = pd.MultiIndex.from_product([self.spec.inputs.funds, horizons], names=["fund", "horizon"])
        return self._with_copies(pd.DataFrame(found, index).reset_index()).set_index(index.names)

    def forecast_returns(
        self, factors: Any = None, *, risk_free: Any = None, futures: int = FUTURES, seed: int | None = 0
    ) -> pd.DataFrame:
        """Each fund's decimal excess return on the dates of `factors` after the fit's: its mean and 90% interval.

        The rows are by fund and horizon, and a fund that has died is forecast as if it had not. A fit without
        factors forecasts a year, with no dates. See `log_score` for `risk_free`, `futures` and `seed`.
        """
        forecaster = self._forecaster(futures, seed)
        if factors is None and not self.spec.inputs.factors:
            blank = pd.DataFrame(index=1 + np.arange(self._horizon(None)))
            return forecaster.returns(Later(blank, [blank], blank.index.to_numpy())).drop(columns="date")
        return forecaster.returns(self._later(factors=factors, risk_free=risk_free))

    def log_score(
        self,
        funds: Any,
        factors: Any = None,
        *,
        risk_free: Any = None,
        futures: int = FUTURES,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """By date and fund: the log density that this fit gives each later decimal return, given the factors.

        `funds` and `factors` are read as the fit's were, and all the funds' dates must be after its last. Leave
        `factors` out if the fit's own reach that far. `risk_free` continues a rate that the fit was given as a
        table of its own. Each return is forecast from the fit alone, and not from the later returns before it.
        The density averages over at least that many `futures`, which `seed` repeats.
        """
        later = self._later(funds=funds, factors=factors, risk_free=risk_free)
        return self._forecaster(futures, seed).log_score(later)

    def sample_posterior_predictive(self, draws: int = 100, *, seed: int | None = 0) -> Any:
        """Add `draws` replicates of the returns, in annualised percent, to `idata`. `seed` repeats them."""
        return super().sample_posterior_predictive(draws, seed=seed)

    def compute_log_likelihood(self) -> Any:
        """Always refused, since leave-one-out misleads here. Compare priors by `log_score` or `zoo.backtest`."""
        raise ZooError(
            "leave-one-out is not meaningful for the panel: a short regime's parameters are fitted to the very "
            "returns that would be left out; compare priors on later dates, with result.log_score or zoo.backtest"
        )

    def key_quantities(self) -> xr.Dataset:
        posterior = self._posterior
        draws = posterior[["alpha_latest", "alpha_average", "total_regimes"]].copy()
        draws["alpha_latest"].attrs = draws["alpha_average"].attrs = {"conclusions": ["sign", "rank"]}
        draws["breaks"] = (posterior["regime_count"] - 1).assign_attrs(conclusions=["count"])
        skilled = 1 - self._fit.population("alpha").cdf(np.zeros(1)).reshape(posterior["total_regimes"].shape)
        return draws.assign(share_of_positive_alphas=(("chain", "draw"), skilled))

    def plot_overview(self) -> Figure:
        """Funds against time, coloured by the chance of a positive alpha."""
        return heatmap_figure(pages.overview(self._fit, self.summary()))

    def plot_paths(
        self,
        fund: Any = None,
        parameter: str = "alpha",
        *,
        events: Mapping[Any, str] | None = None,
        compare: "PanelResult | None" = None,
        bands: Literal["equal-tailed", "highest-density"] = "equal-tailed",
    ) -> Figure:
        """The median of a `fund`'s `parameter` with 50, 75 and 90% bands, over the chance of a break.

        `events` are labels by date, in place of the specification's, and `compare` is a second fit to draw below.
        The paper's figure 6 has `bands="highest-density"`, which split where the posterior has several modes.
        """
        return plots.path(self._beside(compare), fund, parameter, events, bands)

    def plot_path_densities(
        self, fund: Any = None, parameter: str = "alpha", *, events: Mapping[Any, str] | None = None
    ) -> Figure:
        """The posterior density of a `fund`'s `parameter` at each date. `events` are labels by date."""
        return plots.path_densities(self._fit, fund, parameter, events)

    def plot_population(
        self,
        *parameters: str,
        limits: tuple[float, float] | None = None,
        compare: "PanelResult | None" = None,
    ) -> Figure:
        """Predictive densities of a new regime's `parameters`, or of all (the paper's figures 3 to 5).

        `limits` are the ends of the axis (figure 10), and `compare` is a second fit to overlay.
        """
        return plots.populations(self._beside(compare), parameters or self._fit.mixtures, limits)

    def plot_concentrations(self) -> Figure:
        """Each `u_density`, whose height at 0 is the Bayes factor for one cluster (the paper's figure 2)."""
        return plots.concentrations(self._fit)

    def plot_regime_counts(self, *, compare: "PanelResult | None" = None) -> Figure:
        """Each fund's most regimes by its length, and the total of all funds. `compare` is a second fit."""
        return plots.regime_counts(self._beside(compare))

    def plot_predictive_check(self, draws: int = 20) -> Figure:
        """Quantiles of the observed returns against those of `draws` replicates."""
        return plots.predictive_check(self._fit, self._thinned(draws))

    @cached_property
    def _fit(self) -> Posterior:
        return draws_of(self)

    @cached_property
    def _usual_summary(self) -> pd.DataFrame:
        return self._summary(None, None)

    @cached_property
    def _year_ahead(self) -> pd.DataFrame:
        return self.forecast()

    def _build_dossiers(self) -> Dossiers:
        matched = matched_again(matching(self.spec.options), self.spec.data)
        return pages.dossiers(self._fit, matched, self.summary(), self._year_ahead)

    def _forecaster(self, futures: int, seed: int | None) -> PanelForecaster:
        return PanelForecaster(self._fit, whole_number("futures", futures, 1), seed)

    def _later(self, **given: Any) -> Later:
        spec, lags = self.spec, self.spec.options["lags"]
        last, needed = spec.inputs.last_date, spec.inputs.unlagged(lags)
        return read_later(spec.data, given, matching(spec.options), last=last, lags=lags, lagged=needed)

    def _beside(self, other: "PanelResult | None") -> list[Posterior]:
        return [self._fit] if other is None else [self._fit, draws_of(other)]

    def _summary(self, horizon: int | None, hurdle: float | None) -> pd.DataFrame:
        fit, data, now = self._fit, self.spec.inputs, self._fit.pooled("alpha_latest")
        ahead, counts = fit.forecast("alpha", np.array([self._horizon(horizon)])), fit.pooled("regime_count")
        columns = {
            "fund": data.funds,
            **luck.with_interval("alpha", now),
            "probability_positive": (now > 0).mean(axis=0),
            "probability_positive_ahead": ahead["probability_positive"][:, 0],
            **luck.with_interval("alpha_average", fit.pooled("alpha_average")),
            "regimes": counts.mean(axis=0),
            "break_probability": fit.break_probability.mean(axis=0),
            "regime_duration": (data.lengths / counts).mean(axis=0),
            "start": data.dates[data.rows[data.first[:-1]]],
            "end": data.dates[data.rows[data.first[1:] - 1]],
            "observations": data.lengths,
            **self._standing,
            "probability_skilled": (now > self._hurdle(hurdle)).mean(axis=0),
            "q_value": luck.q_values(now, self._hurdle(hurdle), luck.alive(data)),
        }
        table = self._with_copies(pd.DataFrame(columns)).set_index("fund")
        return table.sort_values("alpha", ascending=False, kind="stable")

    @cached_property
    def _standing(self) -> dict[str, np.ndarray]:
        """Each fund among the others."""
        now = self._fit.pooled("alpha_latest")
        best, worst = luck.rank_intervals(now)
        relative = luck.with_interval("alpha_relative", now - luck.peer_alphas(self._fit.stored))
        return {"alive": luck.alive(self.spec.inputs), **relative, "rank_lower": best, "rank_upper": worst}

    def _horizon(self, horizon: int | None) -> int:
        a_year = max(1, round(self.spec.inputs.periods_per_year))
        return a_year if horizon is None else whole_number("horizon", horizon, 1)

    def _hurdle(self, hurdle: float | None) -> float:
        return self._fit.options["hurdle"] if hurdle is None else luck.checked_hurdle(hurdle)

    def _with_copies(self, table: pd.DataFrame) -> pd.DataFrame:
        """A duplicate fund gets its original's rows."""
        copies = self.spec.inputs.copies
        again = [table[table["fund"] == fund].assign(fund=copy) for copy, fund in copies.items()]
        return pd.concat([table, *again], ignore_index=True)

    def _completed(self, thinned: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
        added = [name for name in self.settings.get("edits", ()) if name in thinned]
        return free_variables(self._fit, thinned, rng).assign(thinned[added])

    def _replicated(self, draws: int, seed: int | None) -> xr.Dataset:
        numbers, rng = self._fit.numbers(self._thinned(draws)), np.random.default_rng(seed)
        returns = np.array([[self._fit.stored.replicate(n, rng) for n in row] for row in numbers.to_numpy()])
        added = super()._replicated(draws, seed) if self.spec.edits.names("observed") else xr.Dataset()
        return added.assign(returns=((*numbers.dims, "observation"), returns)).assign_coords(numbers.coords)

    def _placebo_of(self, runs: pd.DataFrame) -> Placebo:
        real = pd.Series(measure(self._posterior, self.spec.inputs, self.spec.options["hurdle"]))
        return Placebo(real, runs[real.index], self.notes, {"runs": len(runs), "fit": self._digest})

    @property
    def _digest(self) -> str:
        """Tells this fit from any other, and outlives saving."""
        return hashlib.sha256(self._fit.pooled("alpha_latest").tobytes()).hexdigest()[:12]

    def _record_of(self, analysis: Placebo) -> xr.Dataset:
        if analysis.settings["fit"] != self._digest:
            raise ZooError("these placebos were made from another fit; call placebo() on this one")
        return analysis.runs.to_xarray()

    def _restored(self, name: str, record: xr.Dataset | None) -> Placebo | None:
        return None if record is None else self._placebo_of(record.to_dataframe())

    def _monitored(self) -> xr.Dataset:
        return verdict.monitored(self._fit)

    def _checks(self) -> list[Check]:
        return panel_checks(self._fit.stored, self._fit.parts, self.spec.options["lags"])

    def _advice(self) -> str:
        if self.settings["sampler"] == "paper":
            return "use the default sampler (--sampler collapsed), as the paper's barely moves"
        if self.settings["draws"] < 200:  # No number of sweeps makes them worth more than their count.
            return "raise draws (--draws 250)"
        return f"raise {self._doubled('sweeps')}, which costs no memory, or {self._doubled('draws')}"

    def _problems(self) -> list[str]:
        return verdict.problems(self._fit.groups)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "paths": self.paths(),
            "alphas": self.summary().reset_index(),
            "clusters": self.clusters().reset_index(),
            "forecasts": self._year_ahead.reset_index(),
            "skill_shares": self.skill_shares().reset_index(),
        }

    def _findings(self) -> list[str]:
        tables = self.summary(), self.skill_shares(), self.model_checks()
        return narrative.findings(self._fit, *tables, self._called)

    def _headline(self) -> dict[str, Any]:
        table, options = self.clusters(), self.spec.options
        return {
            "funds": len(self.spec.inputs.funds),
            "observations": len(self.spec.inputs.response),
            **{name: options[name] for name in ("preset", *PART_NAMES, "lags", "hurdle")},
            "shortlist": list(self.shortlist().index),
            "skill_shares": self.skill_shares().to_dict("index"),
            "mean_regimes": float(self._posterior["regime_count"].mean()),
            "total_regimes": float(self._posterior["total_regimes"].mean()),
            "bayes_factor_parametric": table["bayes_factor_parametric"].to_dict(),
            "bayes_factor_mcse": table["mcse"].to_dict(),
            "bayes_factor_is_bound": table["is_bound"].to_dict(),
        }

    def _sections(self) -> tuple[str, list[Section]]:
        body = sections.sections(self._fit, self.summary(), self.skill_shares(), self._thinned(20))
        return narrative.title(self._fit, self._called), body


def draws_of(result: PanelResult) -> Posterior:
    spec = result.spec
    return Posterior(stack.groups_of(result.idata), spec.inputs, spec.priors, spec.options, result.settings)
