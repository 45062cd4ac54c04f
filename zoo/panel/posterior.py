"""A fit's draws, and the densities and forecasts that are worked out from them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core import calendar
from zoo.core.priors import Distribution
from zoo.core.result import INTERVAL
from zoo.core.sampling import Groups
from zoo.errors import ZooError
from zoo.panel import concentration
from zoo.panel.densities import plain_density, smoothed_density
from zoo.panel.graph import variable_names
from zoo.panel.inputs import Observations
from zoo.panel.parts import Parts
from zoo.panel.paths import StoredRegimes, path_parameters
from zoo.panel.population import Population


@dataclass(frozen=True, eq=False, repr=False)
class Posterior:
    """The saved groups, with the specification and the settings that they came from."""

    groups: Groups
    data: Observations
    priors: Mapping[str, Any]
    options: Mapping[str, Any]
    settings: Mapping[str, Any]

    @property
    def draws(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def parts(self) -> Parts:
        return Parts.of(self.options)

    @cached_property
    def stored(self) -> StoredRegimes:
        return StoredRegimes(self.groups, self.data, self.priors)

    @property
    def viewed(self) -> list[str]:
        """The variables that an edit put a density on. Their conditionals are no longer the model's own."""
        return list(self.settings.get("viewed", ()))

    def pooled(self, name: str) -> np.ndarray:
        """Draw by fund, with the chains end to end."""
        return self.draws[name].to_numpy().reshape(-1, len(self.data.funds))

    @property
    def break_probability(self) -> np.ndarray:
        if "break_probability" in self.draws:
            return self.pooled("break_probability")
        return np.zeros(self.stored.counts.shape)

    def numbers(self, thinned: xr.Dataset) -> xr.DataArray:
        """The places of some of the draws, in the chains laid end to end."""
        total = self.draws["total_regimes"]
        return total.copy(data=np.arange(total.size).reshape(total.shape)).sel(draw=thinned["draw"])

    def path_draws(self, fund: Any) -> xr.DataArray:
        number = self.data.number_of(fund)
        coords = {"date": self._dates_of(number), "parameter": path_parameters(self.data)}
        return self._by_chain(self.stored.draws(number), coords, str(fund))

    def path_density(self, fund: Any, parameter: str, grid: Any = None) -> xr.DataArray:
        number, j = self.data.number_of(fund), place(parameter, path_parameters(self.data))
        draws = self.stored.draws(number)[..., j]
        grid = np.asarray(_around(*np.quantile(draws, [0.002, 0.998])) if grid is None else grid, dtype=float)
        if self.viewed:
            density = plain_density(draws, grid)
        else:
            degrees = self.priors["variance"].parameters["degrees"]
            density = smoothed_density(self.stored, self.groups["clusters"], degrees, number, j, grid)
        return xr.DataArray(density, {"date": self._dates_of(number), "value": grid}, name=parameter)

    @property
    def mixtures(self) -> list[str]:
        return [str(name) for name in self.groups["clusters"]["parameter"].to_numpy()]

    def population(self, parameter: str) -> Population:
        place(parameter, self.mixtures)
        return Population(parameter, self.priors[parameter], self.groups["clusters"], self.draws)

    def population_density(self, parameter: str, grid: Any = None) -> xr.DataArray:
        population = self.population(parameter)
        grid = np.asarray(self._population_grid(population) if grid is None else grid, dtype=float)
        return self._by_chain(population.density(grid), {"value": grid}, parameter)

    @property
    def concentrations(self) -> dict[str, Any]:
        """The prior of each Dirichlet process's concentration. None is the default."""
        processes = map(str, np.asarray(self.draws.coords.get("process", [])))
        return {name: self.priors[name].parameters.get("concentration") for name in processes}

    @property
    def sampled_concentrations(self) -> list[str]:
        return [name for name, prior in self.concentrations.items() if isinstance(prior, Distribution | None)]

    @cached_property
    def cluster_table(self) -> pd.DataFrame:
        units = {name: self.population(name).units for name in self.concentrations}
        table = concentration.cluster_table(self.draws, self.concentrations, units)
        names = variable_names(self.priors)
        for name in table.index:
            # Such a view changes the prior chance of one cluster, which the ratio divides by.
            if {f"{names[name]}_concentration", f"{names[name]}_cluster"} & {*self.viewed}:
                table.loc[name, ["bayes_factor_parametric", "mcse", "ceiling"]] = np.nan
                table.loc[name, "is_bound"] = False
        return table

    def u_density(self, parameter: str, grid: Any = None) -> pd.Series:
        place(parameter, list(self.concentrations))
        if parameter not in self.sampled_concentrations:
            raise ZooError(f"the concentration for {parameter} is a constant, so it has no posterior density")
        grid = np.linspace(0, 1, 401) if grid is None else np.asarray(grid, dtype=float)
        if self.viewed:
            draws = self.draws["u"].sel(process=parameter).to_numpy().reshape(-1, 1)
            # What the kernels put outside 0 to 1 is folded back.
            density = np.sum([plain_density(draws, side)[0] for side in (grid, -grid, 2 - grid)], axis=0)
        else:
            prior, population = self.concentrations[parameter], self.population(parameter)
            density = concentration.u_density(prior, population.cluster_count, population.units, grid)
        return pd.Series(density, pd.Index(grid, name="u"), name=parameter)

    def forecast(self, parameter: str, horizons: np.ndarray) -> dict[str, np.ndarray]:
        """Fund by horizon. A regime lasts h more periods with chance (1 - q)^h, and the next is from the population."""
        j, stored = place(parameter, path_parameters(self.data)), self.stored
        population = self.population(self.data.regime_parameters[j])
        rng, every = np.random.default_rng(self.settings["seed"]), slice(None)
        drawn = (
            stored.value[stored.first + stored.counts - 1, j],
            population.sample(rng, len(self.data.funds)),
        )
        latest, fresh = (
            stored.errors.volatility(values, every, every)
            if parameter == "volatility"
            else values - stored.errors.beta_luck(every, j)
            for values in drawn
        )
        luck, fresh_is_positive, found = rng.random(latest.shape), 1 - population.cdf(np.zeros(1)), []
        for horizon in horizons:
            lasts = (1 - self.break_probability.astype(float)) ** horizon
            quantiles = np.quantile(np.where(luck < lasts, latest, fresh), [0.5, *INTERVAL], axis=0)
            positive = lasts * (latest > 0) + (1 - lasts) * fresh_is_positive
            found.append([*quantiles, positive.mean(axis=0), lasts.mean(axis=0)])
        names = ["median", "lower", "upper", "probability_positive", "probability_same_regime"]
        return dict(zip(names, np.transpose(found, (1, 2, 0)), strict=True))

    def _population_grid(self, population: Population) -> np.ndarray:
        """Around the values that the funds have. The predictive's own tails are the base measure's, and endless."""
        if population.name == "break_probability":
            return np.linspace(0, min(1, 1.3 * np.quantile(self.break_probability, 0.995)), 402)[1:-1]
        values = self.stored.value[:, self.data.regime_parameters.index(population.name)]
        low, most, high = np.quantile(values[:: 1 + len(values) // 200_000], [0.005, 0.9, 0.995])
        if population.name == "variance":
            return np.linspace(0, 1.5 * most, 402)[1:]
        # With few regimes the next may lie well outside them.
        middle = population.quantiles([0.25, 0.75]).clip(6 * low - 5 * high, 6 * high - 5 * low)
        return _around(min(low, middle[0]), max(high, middle[1]))

    def _by_chain(self, pooled: np.ndarray, coords: dict[str, Any], name: str) -> xr.DataArray:
        values = pooled.reshape(self.draws.sizes["chain"], -1, *pooled.shape[1:])
        return xr.DataArray(values, {dim: self.draws[dim] for dim in ("chain", "draw")} | coords, name=name)

    def _dates_of(self, fund: int) -> np.ndarray:
        return calendar.coordinate(self.data.dates)[self.data.rows[self.data.spans[fund]]]


def place(parameter: str, valid: list[str]) -> int:
    if parameter not in valid:
        raise ZooError(
            f"this fit has no such result for {parameter!r}; choose from {', '.join(valid) or 'none'}"
        )
    return valid.index(parameter)


def _around(low: float, high: float) -> np.ndarray:
    return np.linspace(low - 0.15 * (high - low), high + 0.15 * (high - low), 301)
