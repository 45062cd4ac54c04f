"""A fitted change-point panel."""

from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.core import calendar, stack
from zoo.core.checks import Check
from zoo.core.parallel import map_tasks
from zoo.core.priors import Distribution
from zoo.core.result import Result
from zoo.core.sampling import Chain, whole_number
from zoo.errors import ZooError
from zoo.panel import concentration, luck, narrative, plots, predictive, sections, verdict
from zoo.panel.checks import panel_checks
from zoo.panel.densities import smoothed_density
from zoo.panel.inputs import Observations
from zoo.panel.paths import StoredRegimes, path_parameters
from zoo.panel.placebo import Placebo, measure
from zoo.panel.population import Population
from zoo.report import Section
from zoo.words import count

if TYPE_CHECKING:
    from zoo.panel.model import ChangePointPanel  # noqa: F401

_DRAWS = ["chain", "draw"]


class PanelResult(Result["ChangePointPanel"]):
    """Alphas and volatilities are in percent a year, intervals hold 90%, and "now" is a fund's last return."""

    _loosely_monitored = verdict.LOOSE

    def summary(self, horizon: int | None = None) -> pd.DataFrame:
        """A row a fund, highest alpha now first. `ahead` is `horizon` periods on: a year by default."""
        data, posterior = self._data, self._posterior
        horizon = self._a_year if horizon is None else whole_number("horizon", horizon, 1)
        now, average, counts = (
            self._pooled(name) for name in ("alpha_latest", "alpha_average", "regime_count")
        )
        table = pd.DataFrame(luck.with_interval("alpha", now), data.funds.rename("fund"))
        table["probability_positive"] = (now > 0).mean(axis=0)
        table["probability_positive_ahead"] = self._forecast("alpha", np.array([horizon]))[
            "probability_positive"
        ][:, 0]
        table = table.assign(**luck.with_interval("alpha_average", average))
        table["regimes"] = counts.mean(axis=0)
        table["break_probability"] = (
            self._pooled("break_probability").mean(axis=0) if "break_probability" in posterior else 0.0
        )
        table["regime_duration"] = (data.lengths / counts).mean(axis=0)
        table["start"], table["end"] = (
            data.dates[data.rows[data.first[:-1]]],
            data.dates[data.rows[data.first[1:] - 1]],
        )
        table["observations"] = data.lengths
        table = table.assign(**self._standing, **self._skill(None))
        return (
            self._with_copies(table.reset_index())
            .set_index("fund")
            .sort_values("alpha", ascending=False, kind="stable")
        )

    def shortlist(self, rate: float = luck.RATE, *, hurdle: float | None = None) -> pd.DataFrame:
        """The rows of `summary` for the funds to call skilled, the surest first. It may well be empty.

        `rate` is the share of them expected to be false: with an alpha not above `hurdle`, which is the
        specification's by default. That holds among the living funds and among the dead; `alive` says which.
        """
        luck.check_rate(rate)
        skill = self._with_copies(pd.DataFrame({"fund": self._data.funds, **self._skill(hurdle)})).set_index(
            "fund"
        )
        table = self.summary().assign(**skill)
        return table[table["q_value"] <= rate].sort_values("q_value", kind="stable")

    def skill_shares(self, *, hurdle: float | None = None) -> pd.DataFrame:
        """For living, dead and all funds: the shares with an alpha above `hurdle` and below minus it, and the mean."""
        return luck.skill_shares(self._pooled("alpha_latest"), self._hurdle(hurdle), luck.alive(self._data))

    def probability_better(self, fund: Any, other: Any, *, over: Literal["now", "life"] = "now") -> float:
        """The chance that `fund` has a higher alpha than `other`: each at its last return, or over its life."""
        if over not in ("now", "life"):
            raise ZooError(f"over must be 'now' or 'life'; got {over!r}")
        alphas = self._pooled("alpha_latest" if over == "now" else "alpha_average")
        gaps = alphas[:, self._data.number_of(fund)] - alphas[:, self._data.number_of(other)]
        return float((1 + np.sign(gaps).mean(dtype=float)) / 2)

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

        Each costs one of this fit's chains, and the seed is by default this fit's. The outcome joins the
        findings, the report and the saved result.
        """
        settings: dict[str, Any] = {**self.settings, "checkpoint": None}
        seed = settings["seed"] if seed is None else whole_number("seed", seed, 0)
        sizes, order = (self._posterior.sizes["draw"], settings["tune"]), range(whole_number("runs", runs, 1))
        found = map_tasks(
            self.spec._fit_placebo,
            [Chain(number, seed, *sizes, settings=settings) for number in order],
            executor=executor,
            cores=cores,
            progress=f"Fitting {count(runs, 'placebo')}" if progressbar else None,
        )
        stack.set_group(
            self.idata, "placebo", pd.DataFrame(found, pd.Index(list(order), name="run")).to_xarray()
        )
        assert self._placebo is not None
        return self._placebo

    def paths(self, fund: Any = None) -> pd.DataFrame:
        """A row for each fund and date. Alpha is a mean; the betas and volatility are medians.

        `break_probability` is the chance that a regime ended on that date. `idata.paths` has more.
        """
        data, group = self._data, self._group("paths")
        own = slice(None) if fund is None else data.fund == data.number_of(fund)
        cells = data.fund[own], data.rows[own]
        mean, lower, upper, median = (
            group[name].to_numpy()[cells] for name in ("mean", "lower", "upper", "median")
        )
        columns = {"alpha": mean[:, 0], "alpha_lower": lower[:, 0], "alpha_upper": upper[:, 0]}
        columns |= {
            name: group[name].to_numpy()[cells] for name in ("break_probability", "probability_positive")
        }
        columns |= dict(zip(["alpha_median", *path_parameters(data)[1:]], median.T, strict=True))
        numbers = {name: column.astype(float).round(6) for name, column in columns.items()}
        table = pd.DataFrame({"fund": data.funds[cells[0]], "date": data.dates[cells[1]], **numbers})
        return self._with_copies(table) if fund is None else table.assign(fund=str(fund))

    def path_draws(self, fund: Any) -> xr.DataArray:
        """One fund's draws by date and parameter."""
        number, posterior = self._data.number_of(fund), self._posterior
        draws = self._stored.draws(number)
        coords = {"chain": posterior["chain"], "draw": posterior["draw"], "date": self._dates_of(number)}
        draws = draws.reshape(posterior.sizes["chain"], -1, *draws.shape[1:])
        return xr.DataArray(draws, coords | {"parameter": path_parameters(self._data)}, name=str(fund))

    def path_density(self, fund: Any, parameter: str = "alpha", grid: Any = None) -> xr.DataArray:
        """One fund's Rao-Blackwellised posterior density, by date."""
        number, j = self._data.number_of(fund), _place(parameter, path_parameters(self._data))
        if grid is None:
            grid = _around(*np.quantile(self._stored.draws(number)[..., j], [0.002, 0.998]))
        grid, degrees = np.asarray(grid, dtype=float), self.spec.priors["variance"].parameters["degrees"]
        density = smoothed_density(self._stored, self._group("clusters"), degrees, number, j, grid)
        return xr.DataArray(density, {"date": self._dates_of(number), "value": grid}, name=parameter)

    def population_density(self, parameter: str = "alpha", grid: Any = None) -> xr.DataArray:
        """Draws of the density of a new regime's parameter. Their mean is the posterior predictive density."""
        population, posterior = self._population(parameter), self._posterior
        grid = np.asarray(self._population_grid(parameter) if grid is None else grid, dtype=float)
        density = population.density(grid).reshape(posterior.sizes["chain"], -1, len(grid))
        return xr.DataArray(
            density, {"chain": posterior["chain"], "draw": posterior["draw"], "value": grid}, name=parameter
        )

    def clusters(self) -> pd.DataFrame:
        """For each Dirichlet process: its clusters, u, and the Bayes factor for a single cluster."""
        return self._cluster_table.copy()

    def u_density(self, parameter: str = "alpha", grid: Any = None) -> pd.Series:
        """The posterior density of u = concentration / (1 + concentration)."""
        _place(parameter, self._processes)
        prior, population = self._concentration_prior(parameter), self._population(parameter)
        if not (prior is None or isinstance(prior, Distribution)):
            raise ZooError(f"the concentration for {parameter} is a constant, so it has no posterior density")
        grid = np.linspace(0, 1, 401) if grid is None else np.asarray(grid, dtype=float)
        density = concentration.u_density(prior, population.cluster_count, population.units, grid)
        return pd.Series(density, pd.Index(grid, name="u"), name=parameter)

    def forecast(self, horizon: int | None = None, parameter: str = "alpha") -> pd.DataFrame:
        """Each fund's parameter 1 to `horizon` periods after its last return: a year by default."""
        horizons = 1 + np.arange(self._a_year if horizon is None else whole_number("horizon", horizon, 1))
        found = {name: part.ravel() for name, part in self._forecast(parameter, horizons).items()}
        index = pd.MultiIndex.from_product([self._data.funds, horizons], names=["fund", "horizon"])
        return self._with_copies(pd.DataFrame(found, index).reset_index()).set_index(index.names)

    def sample_posterior_predictive(self, draws: int = 100, *, seed: int | None = 0) -> Any:
        """Add replicated returns, in annualised percent, to `idata`, and return it."""
        numbers, rng = self._thinned_numbers(draws), np.random.default_rng(seed)
        returns = np.array(
            [[predictive.replicate(self._stored, n, rng) for n in chain] for chain in numbers.to_numpy()]
        )
        replicated = xr.Dataset({"returns": ((*_DRAWS, "observation"), returns)}, numbers.coords)
        stack.set_group(self.idata, "posterior_predictive", replicated)
        return self.idata

    def model_draws(self, draws: int = 20, *, seed: int | None = 0) -> Any:
        """A few draws of every variable of `spec.model`, for `pm.sample_posterior_predictive` and the like.

        `idata` itself holds only the regimes in use, which PyMC's functions cannot read.
        """
        numbers, rng = self._thinned_numbers(draws), np.random.default_rng(seed)
        given = self.spec.model, self.spec.priors, stack.groups_of(self.idata), self._stored
        return stack.make_idata({"posterior": predictive.model_draws(*given, numbers, rng)})

    def compute_log_likelihood(self) -> Any:
        raise ZooError(
            "leave-one-out is not meaningful for the panel: a short regime's parameters are fitted to the very "
            "returns that would be left out; compare priors with result.clusters() and zoo.sensitivity"
        )

    def key_quantities(self) -> xr.Dataset:
        posterior = self._posterior
        draws = posterior[["alpha_latest", "alpha_average", "total_regimes"]].copy()
        draws["alpha_latest"].attrs = draws["alpha_average"].attrs = {"conclusions": ["sign", "rank"]}
        draws["breaks"] = (posterior["regime_count"] - 1).assign_attrs(conclusions=["count"])
        skilled = 1 - self._population("alpha").cdf(np.zeros(1))
        return draws.assign(
            share_of_positive_alphas=(_DRAWS, skilled.reshape(posterior["total_regimes"].shape))
        )

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "paths": self.paths(),
            "alphas": self.summary().reset_index(),
            "clusters": self.clusters().reset_index(),
            "forecasts": self.forecast().reset_index(),
            "skill_shares": self.skill_shares().reset_index(),
            **({"placebo": self._placebo.summary().reset_index()} if self._placebo else {}),
        }

    def _findings(self) -> list[str]:
        return narrative.findings(self)

    def plot_paths(
        self,
        fund: Any = None,
        parameter: str = "alpha",
        *,
        events: Mapping[Any, str] | None = None,
        compare: "PanelResult | None" = None,
        bands: Literal["equal-tailed", "highest-density"] = "equal-tailed",
    ) -> Figure:
        """The median with 50, 75 and 90% bands, over the chance of a break.

        The paper's figure 6 has `bands="highest-density"`, which split where the posterior has several modes.
        """
        if bands not in ("equal-tailed", "highest-density"):
            raise ZooError(f"bands must be 'equal-tailed' or 'highest-density'; got {bands!r}")
        _place(parameter, path_parameters(self._data))
        return plots.path([self, *filter(None, [compare])], self._or_only(fund), parameter, events, bands)

    def plot_path_densities(
        self, fund: Any = None, parameter: str = "alpha", *, events: Mapping[Any, str] | None = None
    ) -> Figure:
        """The posterior density at each date (figure 7)."""
        return plots.path_densities(self, self._or_only(fund), parameter, events)

    def plot_population(
        self,
        *parameters: str,
        limits: tuple[float, float] | None = None,
        compare: "PanelResult | None" = None,
    ) -> Figure:
        """Predictive densities for a new regime (figures 3 to 5; with `limits`, figure 10). All by default."""
        return plots.populations([self, *filter(None, [compare])], list(parameters or self._mixtures), limits)

    def plot_concentrations(self) -> Figure:
        """The posterior of each u, whose height at 0 is the Savage-Dickey ratio (figure 2)."""
        return plots.concentrations(self)

    def plot_regime_counts(self, *, compare: "PanelResult | None" = None) -> Figure:
        """Each fund's most regimes against its length (figures 1 and 8), and the panel's total (figure 9)."""
        return plots.regime_counts([self, *filter(None, [compare])])

    def plot_predictive_check(self, draws: int = 20) -> Figure:
        """Quantiles of the observed returns against those of replicated ones."""
        return plots.predictive_check(self, draws)

    @property
    def _data(self) -> Observations:
        return self.spec.inputs

    @property
    def _a_year(self) -> int:
        return max(1, round(self._data.periods_per_year))

    @cached_property
    def _stored(self) -> StoredRegimes:
        return StoredRegimes(stack.groups_of(self.idata), self._data, self.spec.priors)

    @cached_property
    def _standing(self) -> dict[str, np.ndarray]:
        """Each fund among the others."""
        now = self._pooled("alpha_latest")
        best, worst = luck.rank_intervals(now)
        relative = luck.with_interval("alpha_relative", now - luck.peer_alphas(self._stored))
        return {"alive": luck.alive(self._data), **relative, "rank_lower": best, "rank_upper": worst}

    @property
    def _placebo(self) -> Placebo | None:
        if (runs := stack.groups_of(self.idata).get("placebo")) is None:
            return None
        real = pd.Series(measure(self._posterior, self._data, self._hurdle(None)))
        return Placebo(real, runs.to_dataframe()[real.index])

    def _hurdle(self, hurdle: float | None) -> float:
        return self.spec.options["hurdle"] if hurdle is None else luck.checked_hurdle(hurdle)

    def _skill(self, hurdle: float | None) -> dict[str, np.ndarray]:
        now, hurdle = self._pooled("alpha_latest"), self._hurdle(hurdle)
        q_values = luck.q_values(now, hurdle, luck.alive(self._data))
        return {"probability_skilled": (now > hurdle).mean(axis=0), "q_value": q_values}

    def _with_copies(self, table: pd.DataFrame) -> pd.DataFrame:
        """A duplicate fund gets its original's rows."""
        again = [table[table["fund"] == fund].assign(fund=copy) for copy, fund in self._data.copies.items()]
        return pd.concat([table, *again], ignore_index=True)

    @property
    def _mixtures(self) -> list[str]:
        return [str(name) for name in self._group("clusters")["parameter"].to_numpy()]

    @property
    def _processes(self) -> list[str]:
        return [str(name) for name in np.asarray(self._posterior.coords.get("process", []))]

    def _population(self, parameter: str) -> Population:
        _place(parameter, self._mixtures)
        return Population(parameter, self.spec.priors[parameter], self._group("clusters"), self._posterior)

    def _population_grid(self, parameter: str) -> np.ndarray:
        """Around the values that the funds have. The predictive's own tails are the base measure's, and endless."""
        if parameter == "break_probability":
            return np.linspace(0, min(1, 1.3 * np.quantile(self._pooled(parameter), 0.995)), 402)[1:-1]
        values = self._stored.value[:, self._data.regime_parameters.index(parameter)]
        low, most, high = np.quantile(values[:: 1 + len(values) // 200_000], [0.005, 0.9, 0.995])
        if parameter == "variance":
            return np.linspace(0, 1.5 * most, 402)[1:]
        # With few regimes the next may lie well outside them.
        middle = (
            self._population(parameter).quantiles([0.25, 0.75]).clip(6 * low - 5 * high, 6 * high - 5 * low)
        )
        return _around(min(low, middle[0]), max(high, middle[1]))

    def _concentration_prior(self, parameter: str) -> Any:
        return self.spec.priors[parameter].parameters.get("concentration")

    @cached_property
    def _cluster_table(self) -> pd.DataFrame:
        priors = {name: self._concentration_prior(name) for name in self._processes}
        units = {name: self._population(name).units for name in self._processes}
        return concentration.cluster_table(self._posterior, priors, units)

    def _or_only(self, fund: Any) -> Any:
        return self._data.funds[0] if fund is None and len(self._data.funds) == 1 else fund

    def _pooled(self, name: str) -> np.ndarray:
        return self._posterior[name].to_numpy().reshape(-1, len(self._data.funds))

    def _dates_of(self, fund: int) -> np.ndarray:
        data = self._data
        return calendar.coordinate(data.dates)[data.rows[data.first[fund] : data.first[fund + 1]]]

    def _thinned_numbers(self, draws: int) -> xr.DataArray:
        """Places in the chains laid end to end."""
        total = self._posterior["total_regimes"]
        return total.copy(data=np.arange(total.size).reshape(total.shape)).sel(
            draw=self._thinned(draws)["draw"]
        )

    def _forecast(self, parameter: str, horizons: np.ndarray) -> dict[str, np.ndarray]:
        j, stored = _place(parameter, path_parameters(self._data)), self._stored
        latest = stored.value[stored.first + stored.counts - 1, j]
        chance = (
            self._pooled("break_probability")
            if "break_probability" in self._posterior
            else np.zeros(latest.shape)
        )
        population, rng = (
            self._population(self._data.regime_parameters[j]),
            np.random.default_rng(self.settings["seed"]),
        )

        def shown(values: np.ndarray) -> np.ndarray:
            if parameter == "volatility":
                return stored.errors.volatility(values, slice(None), slice(None))
            return values - stored.errors.beta_luck(slice(None), j)

        return predictive.forecast(latest, chance, population, horizons, rng, shown)

    def _monitored(self) -> xr.Dataset:
        populations = {name: self._population(name) for name in self._mixtures}
        return verdict.monitored(self._posterior, populations, self._stored.errors)

    def _checks(self) -> list[Check]:
        return panel_checks(self._stored, self.spec._parts, self.spec.options["lags"])

    def _advice(self) -> str:
        if self.settings["sampler"] == "paper":
            return "use the default sampler (--sampler collapsed), as the paper's barely moves"
        if self.settings["draws"] < 200:  # No number of sweeps makes them worth more than their count.
            return "raise draws (--draws 250)"
        return f"raise {self._doubled('sweeps')}, which costs no memory, or {self._doubled('draws')}"

    def _problems(self) -> list[str]:
        return verdict.caps_reached(stack.groups_of(self.idata))

    def _headline(self) -> dict[str, Any]:
        table = self._cluster_table
        return {
            "funds": len(self._data.funds),
            "observations": len(self._data.response),
            **{
                name: self.spec.options[name]
                for name in ("preset", *asdict(self.spec._parts), "lags", "hurdle")
            },
            "shortlist": list(self.shortlist().index),
            "skill_shares": self.skill_shares().to_dict("index"),
            **({"placebo": self._placebo.summary().to_dict("index")} if self._placebo else {}),
            "mean_regimes": float(self._posterior["regime_count"].mean()),
            "total_regimes": float(self._posterior["total_regimes"].mean()),
            "bayes_factor_parametric": table["bayes_factor_parametric"].to_dict(),
            "bayes_factor_mcse": table["mcse"].to_dict(),
            "bayes_factor_is_bound": table["is_bound"].to_dict(),
        }

    def _sections(self) -> tuple[str, list[Section]]:
        return "Which funds were skilled, and when?", sections.sections(self)


def _place(parameter: str, valid: list[str]) -> int:
    if parameter not in valid:
        raise ZooError(
            f"this fit has no such result for {parameter!r}; choose from {', '.join(valid) or 'none'}"
        )
    return valid.index(parameter)


def _around(low: float, high: float) -> np.ndarray:
    return np.linspace(low - 0.15 * (high - low), high + 0.15 * (high - low), 301)
