"""What a persistence study found."""

from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from scipy import stats

from zoo.alpha import plots
from zoo.alpha.gls import CAVEAT
from zoo.alpha.scores import Rule
from zoo.report import Picture, Section, Table
from zoo.words import count

_FEW_DATES = 8
_RULE = list(Rule._fields)
_NAMES = {"ols": "OLS", "bayesian": "Bayesian", "time_varying": "time-varying", "gls": "iterated GLS"}


class PersistenceStudy:
    """Alphas are in percent a year. Quantile 1 holds the lowest past alphas.

    Every figure is a mean over ranking dates. Their horizons do not overlap, and standard errors come from the
    spread between dates, which allows for funds that move together.
    """

    def __init__(self, record: xr.Dataset) -> None:
        self._record = record
        self.notes = record.attrs["notes"].splitlines()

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
        table = self.summary().dropna(subset=["spread_se"])
        if table.empty:
            return [
                "The persistence study has no standard errors: it needs two dates with scores that differ."
            ]
        found = [_finding(method, own) for method, own in table.groupby("method", sort=False)]
        if (self._rules["method"] == "gls").any():
            found.append(CAVEAT)
        if (dates := self._record.sizes["date"]) < _FEW_DATES:
            found.append(f"The study has only {dates} ranking dates, so its standard errors are rough.")
        return found

    def plot(self) -> Figure:
        """Each rule's top-minus-bottom spread and rank correlation, with 90% intervals."""
        return plots.persistence(self.summary())

    def _section(self) -> Section:
        settings, table = self._record.attrs, self.summary()
        alphas = _mean_and_error(self._dated["quantile_alpha"].reshape(self._record.sizes["date"], -1))[0]
        quantiles = pd.DataFrame(alphas.reshape(len(table), -1)).rename(
            columns=lambda number: f"Q{number + 1}"
        )
        digits = {name: 3 for name in table if name.startswith(("rank_", "gain"))}
        return Section(
            "Does alpha persist?",
            f"On each of {count(self._record.sizes['date'], 'date')}, the living funds were ranked on the last "
            f"{settings['window']} periods, with nothing known later, and held for the next {settings['horizon']} "
            "or until they died. Beyond chance means a two-sided t test at 5%, with no allowance for trying "
            "several priors.",
            Picture(self.plot(), "What followed each ranking, with 90% intervals."),
            Table(
                table,
                "Spread is the top quantile's next alpha less the bottom's, in percent a year. Gain is the rank "
                "correlation less that of OLS. A rule that scores every fund alike has no entry.",
                digits=digits,
            ),
            Table(
                table[_RULE].join(quantiles),
                "The next period's alpha by quantile. Q1 had the lowest past alphas.",
            ),
        )

    def _borrowed_betas(self, benchmarks: int) -> bool:
        """Whether this is a study from the first release, at a horizon where that was biased for every fund."""
        settings = self._record.attrs
        return "betas" not in settings and settings["horizon"] < 2 * (benchmarks + 1)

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


def _finding(method: str, rules: pd.DataFrame) -> str:
    def beyond_chance(name: str) -> pd.Series:
        return rules[name].abs() > stats.t.ppf(0.975, rules["dates"] - 1) * rules[f"{name}_se"] + 1e-12

    def stated(name: str, digits: int, units: str = "") -> str:
        size, clear = f"{rules[name].min():+.{digits}f}", beyond_chance(name)
        if len(rules) > 1:
            verdict = f"beyond chance under {clear.sum()} of {len(rules)} priors"
            return f"{size} to {rules[name].max():+.{digits}f}{units} ({verdict})"
        error, verdict = rules[f"{name}_se"].iloc[0], "beyond" if clear.all() else "within"
        return f"{size}{units} (standard error {error:.{digits}f}, {verdict} chance)"

    text = (
        f"Ranked by {_NAMES[method]} alpha, top less bottom then earned {stated('spread', 2, '% a year')}, "
        f"and the rank correlation was {stated('rank_correlation', 3)}."
    )
    if "gain" in rules and method != "ols":
        text += f" Its gain over OLS's was {stated('gain', 3)}."
    return text
