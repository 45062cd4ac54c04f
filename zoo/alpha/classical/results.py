"""What a persistence study found."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from zoo.alpha import narrative, plots, sections
from zoo.alpha.classical.scores import Rule
from zoo.core.reporting import Addendum, Reportable
from zoo.report import Section

_RULE = list(Rule._fields)


class PersistenceStudy(Reportable):
    """What `persistence_study` returns: how well each way of ranking funds predicted their later alphas.

    Alphas are in percent a year. Quantile 1 holds the lowest past alphas.

    Every figure is a mean over ranking dates. Their horizons do not overlap, and standard errors come from the
    spread between dates, which allows for funds that move together. `record` is what `to_dataset` gives.
    """

    def __init__(self, record: xr.Dataset) -> None:
        self._record = record
        self.notes = record.attrs["notes"].splitlines()
        self.settings = {name: int(record.attrs[name]) for name in ("window", "horizon", "quantiles", "seed")}

    def summary(self) -> pd.DataFrame:
        """A row for each way to rank. `gain` is its rank correlation less that of OLS, date by date."""
        table, dated = self._rules, self._dated
        measures = {"spread": dated["spread"], "rank_correlation": dated["rank_correlation"]}
        if (ols := (table["method"] == "ols").to_numpy()).any():
            measures["gain"] = np.where(
                ols, np.nan, dated["rank_correlation"] - dated["rank_correlation"][:, ols]
            )
        for name, values in measures.items():
            table[name], table[f"{name}_se"] = _mean_and_error(values)
        table["dates"] = np.isfinite(dated["spread"]).sum(axis=0)
        return table

    def quantiles(self) -> pd.DataFrame:
        """The next period's alpha of each quantile, with its standard error."""
        values = self._dated["quantile_alpha"]
        table = self._rules.merge(pd.DataFrame({"quantile": np.arange(values.shape[2]) + 1}), how="cross")
        table["next_alpha"], table["next_alpha_se"] = _mean_and_error(values.reshape(len(values), -1))
        return table

    def by_date(self) -> pd.DataFrame:
        """The funds ranked, the spread and the rank correlation, for each date and rule."""
        table = pd.DataFrame({"date": self._record["date"]}).merge(self._rules, how="cross")
        return table.assign(
            **{name: self._dated[name].ravel() for name in ("funds", "spread", "rank_correlation")}
        )

    def rankings(self) -> pd.DataFrame:
        """Every fund that was ranked: its score and quantile, and its alpha over the periods that it then lived."""
        record = self._record[[*_RULE, "score", "next_alpha", "periods_held"]]
        record = record.assign(quantile=(record["score"].dims, self._dated["quantile"]))
        table = record.to_dataframe(["date", "rule", "fund"]).dropna(subset="score").reset_index()
        columns = ["date", *_RULE, "fund", "score", "quantile", "next_alpha", "periods_held"]
        return table[columns].astype({"quantile": int})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "persistence": self.summary(),
            "persistence_quantiles": self.quantiles(),
            "persistence_dates": self.by_date(),
        }

    def findings(self) -> list[str]:
        return narrative.persistence(self.summary(), self._record.sizes["date"])

    def to_dataset(self) -> xr.Dataset:
        """Every score and outcome, as they are saved with a fit."""
        return self._record

    def plot(self) -> Figure:
        """Each rule's top-minus-bottom spread and rank correlation, with 90% intervals."""
        return plots.persistence(self.summary())

    def _sections(self) -> tuple[str, list[Section]]:
        dates = self._record.sizes["date"]
        section = sections.persistence(self.summary(), self.quantiles(), self.plot(), dates, self.settings)
        return "Does alpha persist?", [section]

    def _headline(self) -> dict[str, Any]:
        return {"persistence": self.summary().to_dict("records")}

    def _addendum(self) -> Addendum:
        return replace(super()._addendum(), headline=self._headline)

    @property
    def _rules(self) -> pd.DataFrame:
        return pd.DataFrame({name: self._record[name].to_numpy() for name in _RULE}).astype({"method": str})

    @cached_property
    def _dated(self) -> dict[str, np.ndarray]:
        """By date and rule. A fund weighs as many periods as it was held."""
        scores, size = self._record["score"].to_numpy(), int(self._record.attrs["quantiles"])
        outcomes, held = (self._record[name].to_numpy()[:, None] for name in ("next_alpha", "periods_held"))
        funds = np.isfinite(scores).sum(axis=2)
        quantile = np.floor(size * (_ranks(scores) - 0.5) / funds[..., None]) + 1
        weights = [(quantile == number + 1) * held for number in range(size)]
        both = np.isfinite(scores) & np.isfinite(outcomes)
        middle = (both.sum(axis=2, keepdims=True) + 1) / 2
        before, after = (
            np.nan_to_num(_ranks(np.where(both, x, np.nan)) - middle) for x in (scores, outcomes)
        )
        with np.errstate(invalid="ignore"):
            means = np.stack([np.nansum(w * outcomes, axis=2) / w.sum(axis=2) for w in weights], axis=2)
            correlation = (before * after).sum(axis=2) / np.sqrt(
                (before**2).sum(axis=2) * (after**2).sum(axis=2)
            )
        return {
            "funds": funds,
            "quantile": quantile,
            "quantile_alpha": means,
            "spread": means[..., -1] - means[..., 0],
            "rank_correlation": correlation,
        }

    def __repr__(self) -> str:
        return "\n".join(["PersistenceStudy", *self.notes, *self.findings()])


def _ranks(values: np.ndarray) -> np.ndarray:
    """Funds that differ only by rounding, as two copies of one fund do, share a rank."""
    table = pd.DataFrame(values.reshape(-1, values.shape[-1]).round(8).T)
    return table.rank().to_numpy().T.reshape(values.shape)


def _mean_and_error(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    table = pd.DataFrame(values)
    return table.mean().to_numpy(), table.sem().to_numpy()
