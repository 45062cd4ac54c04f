"""A backtest's figure."""

from collections.abc import Mapping

import xarray as xr
from matplotlib.figure import Figure

from zoo.core.scores import MODEL
from zoo.report.figures import GREY, new_figure


def cumulative_lead(log_score: xr.DataArray, rivals: Mapping[str, str]) -> Figure:
    scored = log_score.dropna("method", how="all")
    lead = (scored.sel({"method": MODEL}) - scored).where(scored.notnull().all("method"))
    lead = lead.mean("series").fillna(0).cumsum("date")
    figure, (axes,) = new_figure()
    for method in [method for method in rivals if method in lead["method"]]:
        axes.plot(
            log_score["date"], lead.sel({"method": method}), linewidth=1.2, label=f"Over {rivals[method]}"
        )
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(ylabel="Cumulative lead in log score" + ", a series" * (log_score.sizes["series"] > 1))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
