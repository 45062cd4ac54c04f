"""Excess returns: the risk-free rate comes off once, and never twice."""

import re

import numpy as np
import pandas as pd

from zoo.data.periods import periods_per_year
from zoo.data.words import count, plain, several
from zoo.errors import ZooError

_MARK = "zoo_risk_free"  # in `attrs`, which pandas carries through copies and slices
_EXCESS_NAME = re.compile(r"[-\u2212_ ] ?rf$|^mktrf$|(?<![a-z])(excess|exret)(?![a-z])", re.IGNORECASE)
_LONG_SHORT = {"smb", "hml", "rmw", "cma", "mom", "umd", "wml", "strev", "ltrev", "bab", "qmj"}
_HIGHEST_ANNUAL_RATE = 0.5


def is_risk_free(name: str) -> bool:
    return str(name).strip().casefold() == "rf"


def subtract_risk_free(
    funds: pd.DataFrame, regressors: pd.DataFrame, *, excess: bool
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Excess returns, the regressors without `RF`, and notes on what was done.

    `regressors` must already be aligned to `funds`. An `RF` column among the funds is left out, and
    series that are excess returns by name (`Mkt-RF`, `SMB`), or that came from this function, are kept as is.
    """
    notes = []
    own = [name for name in funds.columns if is_risk_free(name)]
    if own:
        funds = funds.drop(columns=own)
        notes.append(f"{own[0]} among the funds is the risk-free rate, not a fund, and was left out.")
        if funds.columns.empty:
            raise ZooError(f"the funds hold only {own[0]}, the risk-free rate; give at least one fund")
    found = [name for name in regressors.columns if is_risk_free(name)]
    reduced = excess or _MARK in funds.attrs
    if not found:
        if not reduced and len(regressors.columns):
            notes.append("There is no RF column among the regressors: the funds are taken as excess returns.")
        return funds, regressors, notes

    rates, regressors = regressors[found], regressors.drop(columns=found)
    if reduced:
        notes.append(f"The funds are already excess returns: {found[0]} was not subtracted, nor used.")
        return funds, regressors, notes
    rate = _checked_rate(rates, funds.index)
    kept = np.array([bool(_EXCESS_NAME.search(str(n))) or plain(n) in _LONG_SHORT for n in funds.columns])
    values = funds.to_numpy(dtype=float)
    result = pd.DataFrame(np.where(kept, values, values - rate[:, None]), funds.index, funds.columns)
    result.attrs = {**funds.attrs, _MARK: "subtracted"}
    if not kept.all():
        notes.append(f"{found[0]} was subtracted from the funds and is not used as a regressor.")
    if kept.any():
        notes.append(f"{found[0]} was not subtracted from {several(funds.columns[kept])}: already excess.")
    lost = (~np.isnan(values[:, ~kept])).any(axis=1) & np.isnan(rate)
    if lost.any():
        dates = several(funds.index[lost], 3)
        notes.append(f"{found[0]} is missing in {count(lost.sum(), 'period')}, which are left out: {dates}.")
    return result, regressors, notes


def _checked_rate(rates: pd.DataFrame, index: pd.Index) -> np.ndarray:
    if not rates.index.equals(index):
        raise ZooError("the regressors are not on the dates of the funds; call align first")
    if (rates.max(axis=1) - rates.min(axis=1) > 1e-9).any():
        raise ZooError(f"{several(rates.columns)} are different risk-free rates; keep one")
    rate = rates.max(axis=1)
    if rate.isna().all():
        raise ZooError(f"{rates.columns[0]} has no values on the dates of the funds; give data that overlap")
    annual = rate.median() * ((periods_per_year(index) if len(index) > 1 else None) or 1)
    if annual > _HIGHEST_ANNUAL_RATE:
        raise ZooError(
            f"{rates.columns[0]} comes to {annual:.0%} a year, so it is not a decimal return for one period; "
            "read its file with units=percent, or units=yield for a rate in percent a year"
        )
    return rate.to_numpy(dtype=float)
