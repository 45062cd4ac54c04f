"""What the forecasts say."""

import pandas as pd

from zoo.breaks.narrative import MOST_SHOWN, the_rest
from zoo.core.calendar import iso
from zoo.words import chance, count

TITLE = "How volatile will it be?"
METHOD = (
    "The forecasts are from VolatilityRegimes: skewed Student-t returns, whose volatility moves in steps, can tend "
    "up after a fall, and drifts back to its usual level. They allow for later breaks, and for doubt about the "
    "parameters."
)


def of_forecast(forecast: pd.DataFrame) -> list[str]:
    findings, series = [], forecast.groupby("series", sort=False)
    for name, rows in list(series)[:MOST_SHOWN]:
        first, last = rows.iloc[0], rows.iloc[-1]
        further = (
            f" Over {count(int(last['horizon']), 'period')}, volatility averages {last['average_volatility']:.1f}%, "
            f"and those losses are {last['value_at_risk']:.3g}% and {last['expected_shortfall']:.3g}%."
        )
        findings.append(
            f"{name}: the forecast of volatility for the period after {iso(first['as_of'])} is "
            f"{first['volatility']:.1f}% a year (90% interval {first['volatility_lower']:.1f} to "
            f"{first['volatility_upper']:.1f}). The {100 * first['level']:g}% value at risk is a loss of "
            f"{first['value_at_risk']:.3g}%, and the expected shortfall {first['expected_shortfall']:.3g}%."
            + further
            * (len(rows) > 1)
        )
    return findings


def of_fit(summary: pd.DataFrame, leverage: pd.Series | None) -> list[str]:
    """`leverage` is each series' chance that it is positive, unless it was held."""
    findings = []
    for row in summary.head(MOST_SHOWN).itertuples():
        text = (
            f"{row.Index}: as of {iso(row.as_of)}, volatility is {row.current_volatility:.1f}% a year (90% interval "
            f"{row.current_volatility_lower:.1f} to {row.current_volatility_upper:.1f})."
        )
        if leverage is not None:
            text += f" The chance that it tends up after a fall is {chance(leverage[row.Index])}."
        findings.append(text)
    return [*findings, *the_rest(len(summary))]


def beside_another(doubts: list[str]) -> list[str]:
    """In another model's findings, where the verdicts are that model's."""
    return [" ".join(["The forecasts are from a second model, VolatilityRegimes.", *doubts])]
