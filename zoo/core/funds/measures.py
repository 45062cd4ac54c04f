"""The scores of forecasts of funds' returns and alphas, from a backtest's record."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from zoo.core.funds.rivals import ZERO
from zoo.core.result import INTERVAL
from zoo.core.scores import Measure

_GROUPS = 5
_RANKED = ["rank_correlation", "top_less_bottom", "shortlist_size", "shortlist_alpha"]


def measures(record: xr.Dataset, year: int) -> list[Measure]:
    """Those that the data allow. `year` is the number of periods that a later alpha covers."""
    below, held, ranked = record["probability_lower"], record["periods_held"], rankings(record)
    inside = ((below >= INTERVAL[0]) & (below <= INTERVAL[1])).where(below.notnull())
    squares = held * (record["forecast_alpha"] - record["later_alpha"]) ** 2
    dates, origins = record["date"].to_numpy(), record["origin"].to_numpy()
    every = int((dates <= origins[1]).sum()) if len(origins) > 1 else year
    sizes, overlap = ranked["shortlist_size"], -(-year // every)
    found = [
        Measure("log_score", "the log score of a fund's return", [record["log_score"]]),
        Measure("coverage_90", "the share of returns inside their 90% intervals", [inside], better=0.9),
        Measure(
            "rank_correlation",
            "the rank correlation of forecast alphas with the next year's",
            [ranked["rank_correlation"]],
            overlap=overlap,
        ),
        Measure(
            "top_less_bottom",
            "the next year's alpha of the top fifth less the bottom fifth",
            [ranked["top_less_bottom"]],
            overlap=overlap,
        ),
        # As a mean over the lists that have funds, a single list would seem to have no error at all.
        Measure(
            "shortlist_alpha",
            "the shortlist's alpha in the next year, with 0 for an empty list,",
            [ranked["shortlist_alpha"].fillna(0).where(sizes.notnull())],
            better="higher" if sizes.sum() else None,
            overlap=overlap,
        ),
        Measure("shortlist_size", "the number of funds shortlisted", [sizes], better=None, overlap=overlap),
        Measure(
            "alpha_error",
            "the root mean squared error of forecast alphas",
            [squares, held.where(squares.notnull())],
            better="lower",
            of_means=lambda total, periods: np.sqrt(total / periods),
            overlap=overlap,
        ),
    ]
    return [measure for measure in found if measure.name == "log_score" or measure.terms[0].notnull().any()]


def rankings(record: xr.Dataset) -> xr.Dataset:
    """By origin and method. In a group's alpha, a fund counts for the periods that it lived."""
    cells = [record[name] for name in ("forecast_alpha", "shortlisted", "later_alpha", "periods_held")]
    found = xr.apply_ufunc(
        _ranked, *cells, input_core_dims=[["series"]] * 4, output_core_dims=[["figure"]], vectorize=True
    )
    figures = found.assign_coords(figure=_RANKED).to_dataset("figure")
    return figures.where(figures["method"] != ZERO)


def tables(record: xr.Dataset) -> dict[str, pd.DataFrame]:
    by_fund = record[["forecast_alpha", "shortlisted", "later_alpha", "periods_held"]]
    alphas = by_fund.to_dataframe(["origin", "series", "method"]).dropna(subset="forecast_alpha")
    return {
        "rankings": rankings(record).to_dataframe(["origin", "method"]).dropna(how="all").reset_index(),
        "alpha_forecasts": alphas.astype({"shortlisted": bool}).reset_index(),
    }


def _ranked(forecast: np.ndarray, listed: np.ndarray, later: np.ndarray, held: np.ndarray) -> np.ndarray:
    known, found = np.isfinite(forecast + later), np.full(len(_RANKED), np.nan)
    if not known.any():
        return found
    forecast, listed, later, held = forecast[known], listed[known] > 0, later[known], held[known]
    found[2:] = listed.sum(), np.average(later[listed], weights=held[listed]) if listed.any() else np.nan
    if len(later) >= _GROUPS:
        # Funds that tie share the places at the edge of a fifth, so that their order in the file cannot count.
        first, last = (stats.rankdata(forecast, way) for way in ("min", "max"))
        size = len(later) / _GROUPS
        top, bottom = (
            np.average(later, weights=held * (room / (last - first + 1)).clip(0, 1))
            for room in (last - (len(later) - size), size - (first - 1))
        )
        varies = np.ptp(forecast) > 0 and np.ptp(later) > 0
        found[:2] = stats.spearmanr(forecast, later).statistic if varies else 0.0, top - bottom
    return found
