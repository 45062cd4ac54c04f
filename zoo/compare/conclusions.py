"""The conclusions that change between two fits: a sign, a rank or a most probable count."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from zoo.core.diagnostics import flatten
from zoo.core.result import INTERVAL

# Among many quantities some move by chance, so the bar for a real change is three Monte Carlo errors.
BEYOND_NOISE = 3.0
LEADERS = 10
COLUMNS = ["quantity", "conclusion", "baseline", "changed_to", "beyond_noise"]

_Flip = tuple[str, str, str, str, bool]


@dataclass(frozen=True)
class _Fit:
    """One variable: draw by label, and each label's row of `shifts.describe`."""

    draws: pd.DataFrame
    table: pd.DataFrame

    @classmethod
    def of(cls, variable: xr.DataArray, table: pd.DataFrame) -> "_Fit":
        labels, values = flatten(variable.to_dataset())
        return cls(pd.DataFrame(values.reshape(-1, len(labels)), columns=labels), table.loc[labels])

    def only(self, labels: pd.Index) -> "_Fit":
        return _Fit(self.draws[labels], self.table.loc[labels])


def flips(draws: tuple[xr.Dataset, xr.Dataset], tables: tuple[pd.DataFrame, pd.DataFrame]) -> pd.DataFrame:
    """Each pair is the baseline's, then the variant's."""
    rows: list[_Flip] = []
    for name, variable in draws[0].data_vars.items():
        if name in draws[1]:
            old, new = (_Fit.of(fit[name], table) for fit, table in zip(draws, tables, strict=True))
            shared = old.table["mean"].dropna().index.intersection(new.table["mean"].dropna().index)
            for kind in np.atleast_1d(variable.attrs.get("conclusions", [])):
                rows += _FINDERS[kind](old.only(shared), new.only(shared))
    return pd.DataFrame(rows, columns=COLUMNS).astype({"beyond_noise": bool})


def _differs(label: str, *fits: tuple[_Fit, pd.Series]) -> bool:
    """Whether the mean of some function of a quantity's draws differs between two fits by more than noise."""
    if any(np.isnan(fit.table["mcse"][label]) for fit, _ in fits):
        return False
    variances = [terms.var() / fit.table["ess"][label] for fit, terms in fits if terms.nunique() > 1]
    error = np.sqrt(sum(variances))
    return bool(abs(fits[0][1].mean() - fits[1][1].mean()) > BEYOND_NOISE * error)


def _signs(old: _Fit, new: _Fit) -> Iterator[_Flip]:
    def words(fit: _Fit) -> np.ndarray:
        above, below = (fit.draws > 0).mean(), (fit.draws < 0).mean()
        cases = [above >= INTERVAL[1], below >= INTERVAL[1], above > below, below > above]
        return np.select(cases, ["positive", "negative", "leans positive", "leans negative"], "zero")

    for label, before, after in zip(old.draws, words(old), words(new), strict=True):
        if before != after:
            real = _differs(label, (old, np.sign(old.draws[label])), (new, np.sign(new.draws[label])))
            same_side = before.split()[-1] == after.split()[-1]
            yield label, "certainty of sign" if same_side else "sign", str(before), str(after), real


def _ranks(old: _Fit, new: _Fit) -> Iterator[_Flip]:
    """Only the leaders: further down a long list every rank moves."""
    before, after = (fit.table["mean"].rank(ascending=False, method="min").astype(int) for fit in (old, new))
    for label in before.index[(before != after) & (np.minimum(before, after) <= LEADERS)]:
        leads = [fit.table["mean"][label] - fit.table["mean"] for fit in (old, new)]
        variance = sum(fit.table["mcse"][label] ** 2 + fit.table["mcse"] ** 2 for fit in (old, new))
        passed = np.sign(leads[0]) != np.sign(leads[1])
        real = passed & ((leads[0] - leads[1]).abs() > BEYOND_NOISE * np.sqrt(variance))
        yield label, "rank", str(before[label]), str(after[label]), bool(real.any())


def _counts(old: _Fit, new: _Fit) -> Iterator[_Flip]:
    for label in old.draws:
        before, after = (fit.draws[label].mode().iloc[0] for fit in (old, new))
        if before != after:
            leads = [
                (fit, 1.0 * (fit.draws[label] == before) - (fit.draws[label] == after)) for fit in (old, new)
            ]
            yield label, "count", f"{before:g}", f"{after:g}", _differs(label, *leads)


_FINDERS = {"sign": _signs, "rank": _ranks, "count": _counts}
