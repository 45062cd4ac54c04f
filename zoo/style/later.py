"""Later returns, matched as the fit's were. They pass through the gate after the fit's own, and so by its rules."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.data import as_returns
from zoo.data.cash import NO_RATE
from zoo.data.gate import rate_table
from zoo.data.periods import frequency_of, period_ends, period_numbers
from zoo.errors import ZooError, ZooWarning
from zoo.style.inputs import StyleData, with_controls
from zoo.style.samples import Sample
from zoo.words import count, several


def later_samples(spec: Any, funds: Any, styles: Any, controls: Any, risk_free: Any) -> dict[str, Sample]:
    """Each fund that has returns after the fit's. Without `funds`, all have NaN on each of the styles' later dates."""
    known, fitted = spec.inputs.dates, spec.data
    styles = as_returns(with_controls(styles, controls)[0], name="styles")
    if lacking := [name for name in fitted["styles"] if name not in styles]:
        raise ZooError(f"the later styles lack {several(lacking)}; give every column that the fit had")
    if not (beyond := calendar.periods_after(known, styles.index) > 0).any():
        raise ZooError(
            f"the styles have no date after the fit's last, {calendar.iso(known[-1])}; give later ones"
        )
    asked = _placeholders(fitted["funds"], styles.index[beyond]) if funds is None else _checked(funds, spec)
    rate = _rate(fitted["risk_free"], risk_free, asked, styles)
    reading = {
        name: spec.options[name] for name in ("controls", "total_returns", "excess", "periods_per_year")
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ZooWarning)  # Those of the fit's dates were given then.
        data = StyleData(
            _continued(fitted["funds"], asked, known),
            _continued(fitted["styles"], styles, known),
            "strong",
            risk_free=rate if rate is fitted["risk_free"] else _continued(fitted["risk_free"], rate, known),
            **reading,
        )
    rows = calendar.periods_after(known, data.matched.funds.index) > 0
    returns, design = data.matched.funds[rows], data.matched.regressors[rows]
    wanted = data.matched.given[rows].notna().any(axis=1) | (funds is None)
    complete = design.notna().all(axis=1).to_numpy()
    if not (complete & wanted).any():
        raise ZooError(
            "no later date has a return for every style and a risk-free rate; give those, or risk_free"
        )
    if len(lost := design.index[wanted & ~complete]):
        dates = several([calendar.iso(date) for date in lost], 3)
        text = (
            f"Left out {count(len(lost), 'period')} without a style's return or the risk-free rate: {dates}."
        )
        warnings.warn(text, ZooWarning, stacklevel=4)
    samples = {}
    for fund, past in spec.inputs.samples.items():
        if (own := complete & (returns[fund].notna().to_numpy() | (funds is None))).any():
            mixed, held = (design.loc[own, list(names)].to_numpy() for names in (past.styles, past.controls))
            values = returns[fund].to_numpy()[own]
            samples[fund] = replace(past, dates=returns.index[own], returns=values, design=mixed, held=held)
    if not samples:
        raise ZooError("no fund of the fit has a later return beside the styles'; give dates that overlap")
    return samples


def _checked(funds: Any, spec: Any) -> pd.DataFrame:
    funds, fitted, known = as_returns(funds, name="funds"), spec.data["funds"], spec.inputs.dates
    if funds.shape[1] == fitted.shape[1] == 1 and funds.columns[0] == "funds_1":  # It had no name.
        funds = funds.set_axis(fitted.columns, axis=1)
    if unknown := [name for name in funds if name not in fitted or name in spec.inputs.left_out]:
        raise ZooError(f"the fit does not hold {several(unknown)}; give returns of its own funds")
    if calendar.periods_after(known, funds.index)[0] < 1:
        raise ZooError(
            f"the fit has seen dates up to {calendar.iso(known[-1])}, and these returns start on "
            f"{calendar.iso(funds.index[0])}; give only later ones"
        )
    return funds


def _placeholders(funds: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
    """On the funds' own calendar, since the styles may come more often."""
    if (frequency := frequency_of(funds.index)) not in (None, "daily"):
        periods = period_numbers(dates, frequency)
        dates = dates if len(set(periods)) == len(dates) else period_ends(np.unique(periods), str(frequency))
    return pd.DataFrame(np.nan, dates, funds.columns)


def _rate(fitted: pd.DataFrame | None, given: Any, *tables: pd.DataFrame) -> pd.DataFrame | None:
    """As given; or else the column that the fit took, or its own table, which may reach far enough."""
    if fitted is None:
        if given is not None:
            raise ZooError("the fit was given no risk_free; leave it out, and give the same columns as then")
        return None
    if given is not None or NO_RATE in fitted:
        return rate_table(False if given is None else given, *tables)
    found = [table[fitted.columns] for table in tables if set(fitted) <= set(table)]
    return next((table for table in found if table.notna().any(axis=None)), fitted)


def _continued(fitted: Any, later: Any, known: pd.Index) -> pd.DataFrame:
    if fitted.shape[1] == later.shape[1] == 1:
        later = later.set_axis(fitted.columns, axis=1)
    parts = [
        fitted[calendar.periods_after(known, fitted.index) <= 0],
        later[calendar.periods_after(known, later.index) > 0].reindex(columns=fitted.columns),
    ]
    if type(fitted.index) is not type(later.index):
        parts = [part.set_axis(calendar.coordinate(part.index)) for part in parts]
    joined = pd.concat(parts)
    joined.attrs = dict(fitted.attrs)
    return joined
