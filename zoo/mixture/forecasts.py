"""Other returns beside the fit's, and what is forecast after them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from zoo import data
from zoo.annual import mean_scale, sd_scale
from zoo.core import calendar
from zoo.core.result import INTERVAL
from zoo.data.cash import rate_columns
from zoo.data.gate import Roles, match_returns, rate_table
from zoo.data.periods import is_dated
from zoo.errors import ZooError, ZooWarning
from zoo.mixture import predictive
from zoo.mixture.estimate import Estimate
from zoo.mixture.states import Outlook
from zoo.words import several


def read(spec: Any, returns: Any, risk_free: Any = None) -> pd.DataFrame:
    """With a column for each of the model's assets, less any rate that is given or is among the columns."""
    returns, assets = data.as_returns(returns, name="returns"), spec.returns.columns
    known = [*spec.data["returns"], *rate_columns(returns), *[risk_free] * isinstance(risk_free, str)]
    if unknown := [name for name in returns if name not in known]:
        raise ZooError(f"the model does not hold {several(unknown)}; give excess returns of its own assets")
    found = data.periods_per_year(returns.index) if len(returns) > 2 else None
    if found and not 0.5 < found / spec.periods_per_year < 2:
        raise ZooError(
            f"these returns come {found:g} times a year, unlike the model's; give the same frequency"
        )
    if risk_free is not None or len(returns.columns.difference(assets)):
        returns = _less_rate(spec, returns, risk_free)
    return returns.reindex(columns=assets)


def _less_rate(spec: Any, returns: pd.DataFrame, risk_free: Any) -> pd.DataFrame:
    """They pass through the gate with the fit's returns, since a few dates cannot show which column is cash."""
    options, fitted = spec.options, spec.data["risk_free"]
    rate = rate_table(risk_free, returns)
    if rate is None and fitted is not None:
        rate = returns[fitted.columns] if set(fitted) <= set(returns) else fitted
    given, joined = spec.data["returns"], returns
    if is_dated(given.index) == is_dated(returns.index):
        first = calendar.periods_after(given.index, returns.index)[0]
        earlier = given[calendar.periods_after(given.index, given.index) < first]
        joined = pd.concat([earlier.reindex(columns=returns.columns), returns])
    total = options["total_returns"]
    total = {name: own for name, own in total.items() if name in joined} if isinstance(total, dict) else total
    reading: dict[str, Any] = {
        "risk_free": rate,
        "total_returns": total,
        "excess": options["excess"] and risk_free is None,
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # They were given at the fit.
        matched = match_returns(joined, roles=Roles("assets"), notes=[], **reading).funds
    matched = matched.reindex(returns.index)
    if len(lost := returns.index[(matched.isna() & returns[matched.columns].notna()).any(axis=1)]):
        raise ZooError(f"there is no risk-free rate for {several(lost, 3)}; give one as risk_free")
    return matched


def joined(spec: Any, later: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The history that ends with `later`, and their rows in it. Dates that neither has are gaps.

    Independent dates need no history.
    """
    if not spec.persistent:
        return np.array(later, dtype=float, order="C"), np.arange(len(later))
    fitted = spec.returns
    if is_dated(fitted.index) == is_dated(later.index):
        steps = calendar.periods_after(fitted.index, later.index)
    else:
        text = "These returns are not labelled as the fit's are, so they are taken to follow its last date."
        warnings.warn(text, ZooWarning, stacklevel=3)
        steps = np.arange(1, len(later) + 1)
    known = calendar.periods_after(fitted.index, fitted.index)
    order = np.union1d(np.r_[known, steps], np.arange(1, steps[-1] + 1))
    values, rows = np.full((len(order), fitted.shape[1]), np.nan), order.searchsorted(steps)
    values[order.searchsorted(known)], values[rows] = fitted, later
    return values[: rows[-1] + 1], rows


def table(estimate: Estimate, history: np.ndarray, horizon: int, assets: pd.Index) -> pd.DataFrame:
    year, unseen = estimate.layout.problem.periods_per_year, np.full((horizon - 1, len(assets)), np.nan)
    outlook = Outlook(estimate.predictive, np.vstack([history, unseen]), horizon)
    parts: dict[int, pd.DataFrame] = {}
    for step in range(1, horizon + 1):
        if step > 1 and not estimate.mode.persists:
            parts[step] = parts[1]
            continue
        mean, covariance = estimate.moments_on(outlook, step - 1)
        lower, upper = map(predictive.marginals(outlook.parts(step - 1)).quantile, INTERVAL)
        moments = {"mean": mean_scale(year) * mean, "sd": sd_scale(year) * np.sqrt(np.diag(covariance))}
        parts[step] = pd.DataFrame(moments | {"lower": lower, "upper": upper}, assets)
    return pd.concat(parts, names=["horizon"])
