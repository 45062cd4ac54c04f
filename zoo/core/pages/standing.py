"""The words and charts that say how a fund stands: its alpha, its rank and what is forecast."""

from typing import Any

import pandas as pd

from zoo.core.calendar import iso
from zoo.report.dossiers import Chart, Column, Line
from zoo.words import chance, count

BAND = "The band holds 90%."
ALPHA_COLUMNS = [Column("alpha", "Alpha"), Column("alpha_lower", "5%"), Column("alpha_upper", "95%")]
RANK_COLUMNS = [Column("living_rank_lower", "Best rank", 0), Column("living_rank_upper", "Worst rank", 0)]
RANKS = "The best and worst rank bound a 90% interval among the living."
RETURNS = "Return is compounded a year over each fund's dates in this fit, on the basis that its page states."
END = Column("end", "Last return", None)


def between(row: Any, name: str, unit: str = "% a year") -> str:
    value, lower, upper = (getattr(row, name + end) for end in ("", "_lower", "_upper"))
    return f"{value:z.1f}{unit} (90% interval {lower:z.1f} to {upper:z.1f})"


def of_alpha(row: Any, *, dated: bool = True) -> str:
    stated = f"On {iso(row.end)} its alpha was" if dated else "Its alpha is"
    return f"{stated} {between(row, 'alpha')}. The chance that it is positive is {chance(row.probability_positive)}."


def of_rank(row: Any, living: int, measure: str = "alpha") -> list[str]:
    if not row.alive:
        then = f" It then ranked {row.rank:,} of the {row.peers:,} funds with a return on that date, by {measure}."
        return [f"Its returns end on {iso(row.end)}, so it does not count as alive." + then * (row.peers > 1)]
    if living == 1:
        return []
    best, worst = f"{row.living_rank_lower:,.0f}", f"{row.living_rank_upper:,.0f}"
    place = best if best == worst else f"between {best} and {worst}"
    return [f"By {measure}, it ranks {place} of the {count(living, 'living fund')} (90% interval)."]


def of_forecast(forecast: pd.DataFrame, alive: pd.Series) -> dict[str, str]:
    """From `alpha_forecast`, which ends a year on."""
    return {
        row.fund: (
            f"A year after its last return{', had it gone on' * (not alive[row.fund])}, "
            f"its alpha is forecast at {between(row, 'alpha')}, with a chance of "
            f"{chance(row.probability_positive)} that it is positive."
        )
        for row in forecast[forecast["horizon"] == forecast["horizon"].max()].itertuples()
    }


def alpha_forecast(forecast: pd.DataFrame) -> pd.DataFrame:
    """A result's `forecast()`, under the names that charts read."""
    return forecast.reset_index().rename(
        columns={"median": "alpha", "lower": "alpha_lower", "upper": "alpha_upper"}
    )


def alpha_chart(caption: str = f"The posterior mean, with hindsight. {BAND}") -> Chart:
    return Chart(
        "alpha", "Alpha, % a year", [Line("alpha", "Alpha", band=True)], caption, wide=True, marked=True
    )


def forecast_chart() -> Chart:
    lines = [Line("alpha", "Alpha", band=True)]
    return Chart("forecast", "Forecast of alpha, % a year", lines, f"The median. {BAND}", source="forecast")


def break_chart() -> Chart:
    lines = [Line("break_probability", "Chance of a break")]
    caption = "Dotted lines mark the likely breaks."
    return Chart(
        "breaks", "Chance of a break on each date", lines, caption, "chance", 3, wide=True, marked=True
    )


def rank_chart(measure: str = "alpha") -> Chart:
    caption = (
        f"By posterior mean {measure}, with hindsight, among the funds with a return on each date. 1 is the best. "
        "Ranks are far less sure than one line suggests."
    )
    lines = [Line("rank", "Rank"), Line("peers", "Funds then", muted=True)]
    return Chart("rank", "Rank among peers", lines, caption, "rank", digits=0)
