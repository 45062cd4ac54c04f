"""Each fund's posterior by date, from the stored regimes."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from custom_steps.kernels.core.vector_math import kernel
from custom_steps.regimes.views import runs
from zoo.core import calendar
from zoo.core.parallel import map_in_threads
from zoo.core.result import INTERVAL
from zoo.core.sampling import Groups
from zoo.panel.inputs import Observations
from zoo.panel.stored_errors import StoredErrors

_QUANTILES = {"median": 0.5, "lower": INTERVAL[0], "upper": INTERVAL[1]}


def path_parameters(data: Observations) -> list[str]:
    return [*data.regime_parameters[:-1], "volatility"]


class StoredRegimes:
    """The `regimes` group, which runs by chain, then draw, then fund. Here chains lie end to end."""

    def __init__(self, groups: Groups, data: Observations, priors: Mapping[str, Any]) -> None:
        self.data, self.errors = data, StoredErrors(groups, data, priors)
        self.counts = groups["posterior"]["regime_count"].to_numpy().reshape(-1, len(data.funds))
        self.start, self.value, self.cluster = (
            groups["regimes"][name].to_numpy() for name in ("start", "value", "cluster")
        )

    @cached_property
    def first(self) -> np.ndarray:
        """The row of each draw's and fund's first regime."""
        return np.cumsum(self.counts, dtype=np.int64).reshape(self.counts.shape) - self.counts

    def of_draw(self, draw: int) -> slice:
        return slice(self.first[draw, 0], self.first[draw, -1] + self.counts[draw, -1])

    def of_fund(self, fund: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows of its regimes, their draws, and where they end."""
        counts = self.counts[:, fund]
        rows = runs(self.first[:, fund], counts)
        ends = np.roll(self.start[rows], -1)
        return rows, np.repeat(np.arange(len(counts)), counts), np.where(ends, ends, self.data.lengths[fund])

    def regime_rows(self, draw: int) -> np.ndarray:
        """The row of each observation's regime."""
        rows, first = self.of_draw(draw), self.data.first
        starts = self.start[rows] + np.repeat(first[:-1], self.counts[draw])
        return np.repeat(np.arange(rows.start, rows.stop), np.diff(starts, append=first[-1]))

    def values(self, draw: int, rows: Any = slice(None)) -> np.ndarray:
        """Observation by parameter."""
        return self.value[self.regime_rows(draw)[rows]].astype(float)

    def replicate(self, draw: int, rng: np.random.Generator) -> np.ndarray:
        """Every observation again, given one draw's regimes and what the funds shared at each date."""
        values, (mean, multiple) = self.values(draw), self.errors.parts(draw, slice(None), rng).moments()
        return rng.normal(self.data.explained(values) + mean, np.sqrt(values[:, -1] * multiple))

    def shown(self, fund: int) -> np.ndarray:
        """The values of its regimes, with the variance as a volatility in percent a year."""
        rows, draw, _ = self.of_fund(fund)
        values = self.value[rows]
        for j in range(1, values.shape[1] - 1):
            values[:, j] -= self.errors.beta_luck(fund, j)[draw]
        values[:, -1] = self.errors.volatility(values[:, -1], draw, fund)
        return values

    def draws(self, fund: int) -> np.ndarray:
        """Draw by observation by parameter."""
        rows, _, ends = self.of_fund(fund)
        values = np.repeat(self.shown(fund), ends - self.start[rows], axis=0)
        return values.reshape(len(self.counts), self.data.lengths[fund], -1)


@kernel
def _follow(
    ordered: np.ndarray, old: np.ndarray, new: np.ndarray, changes: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Quantiles, then the mean, of `ordered` at each date, as values `old` give way to `new`.

    Few draws change from one date to the next, so mending the order beats sorting again.
    """
    found, size, total = np.empty((len(changes) - 1, len(levels) + 1)), len(ordered), 0.0
    for t in range(len(found)):
        for change in range(changes[t], changes[t + 1]):
            source, target = np.searchsorted(ordered, old[change]), np.searchsorted(ordered, new[change])
            if target > source:
                target -= 1
                for i in range(np.uint64(source), np.uint64(target)):
                    ordered[i] = ordered[i + np.uint64(1)]
            else:
                for i in range(source, target, -1):
                    ordered[i] = ordered[i - 1]
            ordered[target] = new[change]
        for q, level in enumerate(levels):
            below = int(level * (size - 1))
            weight = level * (size - 1) - below
            found[t, q] = (1 - weight) * ordered[below] + weight * ordered[min(below + 1, size - 1)]
        total = 0.0
        for i in range(size):
            total += ordered[i]
        found[t, -1] = total / size
    return found


def summarise_paths(groups: Groups, data: Observations, priors: Mapping[str, Any]) -> xr.Dataset:
    """The `paths` group: fund by date, and NaN where a fund has no return."""
    stored, parameters = StoredRegimes(groups, data, priors), path_parameters(data)
    shape = (len(data.funds), len(data.dates))
    draws = len(stored.first)
    levels = np.array([*_QUANTILES.values()])
    summaries = np.full((len(levels) + 1, *shape, len(parameters)), np.nan, np.float32)
    positive, breaks = np.full((2, *shape), np.nan, np.float32)

    def summarise(fund: int) -> None:
        rows, _, _ = stored.of_fund(fund)
        length, dates = data.lengths[fund], data.rows[data.spans[fund]]
        starts, values = stored.start[rows], np.ascontiguousarray(stored.shown(fund).T)
        order = np.argsort(starts, kind="stable")
        opening, later = order[:draws], order[draws:]
        changes = np.searchsorted(starts[later], np.arange(length + 1))
        for j, column in enumerate(values):
            found = _follow(np.sort(column[opening]), column[later - 1], column[later], changes, levels)
            summaries[:, fund, dates, j] = found.T
        above = (values[0] > 0).astype(float)
        turns = np.bincount(starts[later], above[later] - above[later - 1], length)
        positive[fund, dates] = (above[opening].sum() + np.cumsum(turns)) / draws
        breaks[fund, dates] = np.append(np.diff(changes)[1:], 0) / draws

    summarise(0)  # What the funds share is worked out once, before the threads start.
    map_in_threads(summarise, range(1, shape[0]))
    by_date = ("fund", "date")
    named = zip([*_QUANTILES, "mean"], summaries, strict=True)
    variables = {name: ((*by_date, "parameter"), part) for name, part in named}
    return xr.Dataset(
        {**variables, "probability_positive": (by_date, positive), "break_probability": (by_date, breaks)},
        {"fund": data.funds.to_numpy(), "date": calendar.coordinate(data.dates), "parameter": parameters},
    )
