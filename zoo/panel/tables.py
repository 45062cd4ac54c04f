"""The panel's tables with a row for each fund, or for each fund and date."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from zoo.core.sampling import whole_number
from zoo.panel import luck
from zoo.panel.paths import path_parameters
from zoo.panel.posterior import Posterior


class FundTables:
    """A `horizon` of None is a year, and a `hurdle` of None is the specification's."""

    def __init__(self, fit: Posterior) -> None:
        self._fit, self._data = fit, fit.data
        self._now, self._alive = fit.pooled("alpha_latest"), luck.alive(fit.data)

    def summary(self, horizon: int | None = None, hurdle: float | None = None) -> pd.DataFrame:
        fit, data, now = self._fit, self._data, self._now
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
            "q_value": luck.q_values(now, self._hurdle(hurdle), self._alive),
        }
        table = self._with_copies(pd.DataFrame(columns)).set_index("fund")
        return table.sort_values("alpha", ascending=False, kind="stable")

    def skill_shares(self, hurdle: float | None = None) -> pd.DataFrame:
        return luck.skill_shares(self._now, self._hurdle(hurdle), self._alive)

    def paths(self, fund: Any) -> pd.DataFrame:
        data, group = self._data, self._fit.groups["paths"]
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

    def forecast(self, horizon: int | None, parameter: str) -> pd.DataFrame:
        horizons = 1 + np.arange(self._horizon(horizon))
        found = {name: part.ravel() for name, part in self._fit.forecast(parameter, horizons).items()}
        index = pd.MultiIndex.from_product([self._data.funds, horizons], names=["fund", "horizon"])
        return self._with_copies(pd.DataFrame(found, index).reset_index()).set_index(index.names)

    @cached_property
    def _standing(self) -> dict[str, np.ndarray]:
        """Each fund among the others."""
        best, worst = luck.rank_intervals(self._now)
        relative = luck.with_interval("alpha_relative", self._now - luck.peer_alphas(self._fit.stored))
        return {"alive": self._alive, **relative, "rank_lower": best, "rank_upper": worst}

    def _horizon(self, horizon: int | None) -> int:
        a_year = max(1, round(self._data.periods_per_year))
        return a_year if horizon is None else whole_number("horizon", horizon, 1)

    def _hurdle(self, hurdle: float | None) -> float:
        return self._fit.options["hurdle"] if hurdle is None else luck.checked_hurdle(hurdle)

    def _with_copies(self, table: pd.DataFrame) -> pd.DataFrame:
        """A duplicate fund gets its original's rows."""
        again = [table[table["fund"] == fund].assign(fund=copy) for copy, fund in self._data.copies.items()]
        return pd.concat([table, *again], ignore_index=True)
