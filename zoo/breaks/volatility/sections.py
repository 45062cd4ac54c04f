"""The body of the report."""

import pandas as pd

from zoo.breaks.volatility.narrative import METHOD
from zoo.report import Picture, Section, Table


def forecast(table: pd.DataFrame, *more: str | Picture) -> Section:
    shown = table[table["horizon"].isin([1, 5, table["horizon"].max()])].drop(columns="level")
    caption = (
        "Volatility is in annualised percent, with a 90% interval. The value at risk and expected shortfall are "
        f"losses in percent, from holding until the horizon, at the {100 * table['level'].iloc[0]:g}% level."
    )
    return Section("Forecast", METHOD, Table(shown, caption), *more)


def parameters(table: pd.DataFrame) -> Section:
    return Section("Parameters", Table(table, "Posterior medians and 90% intervals.", digits=3))
