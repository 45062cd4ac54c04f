"""The panel's figures. `PanelResult` offers each as a method."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from custom_steps.kernels.factors.date_volatility import LOWEST_LOG_VOLATILITY
from zoo.core import calendar
from zoo.core.priors import Distribution
from zoo.errors import ZooError
from zoo.panel.densities import mass_above
from zoo.panel.predictive import replicate
from zoo.panel.sampler import paper_cap
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, RED, label, new_figure, quantile_check

if TYPE_CHECKING:
    from zoo.panel.results import PanelResult

_AXIS_LABELS = {
    "alpha": "Alpha, % a year",
    "volatility": "Residual volatility, % a year",
    "variance": "Residual variance, annualised %²",
    "break_probability": "Break probability",
}
_BANDS = {90: 0.15, 75: 0.2, 50: 0.3}  # the share inside, and the opacity
_PRIOR_NAMES = {"DirichletProcess": "Dirichlet process"}


def path(
    results: Sequence["PanelResult"], fund: Any, parameter: str, events: Mapping[Any, str] | None, bands: str
) -> Figure:
    ratios = [3.2, 1] * len(results)
    figure, axes = new_figure(len(ratios), height=3.5 * len(results), sharex=True, height_ratios=ratios)
    for result, above, below in zip(results, axes[::2], axes[1::2], strict=True):
        draws = result.path_draws(fund).sel(parameter=parameter)
        levels = [0.05, 0.95, 0.125, 0.875, 0.25, 0.75, 0.5]
        # Putting the missing dates back leaves a gap in the lines where the fund has one.
        dates = result._group("paths")["date"].sel(date=slice(*draws["date"].to_numpy()[[0, -1]]))
        *bounds, median = (
            draws.quantile(levels, ["chain", "draw"], skipna=False).reindex(date=dates).to_numpy()
        )
        if bands == "highest-density":
            _highest_density_bands(above, result.path_density(fund, parameter), dates)
        else:
            for (share, opacity), lower, upper in zip(_BANDS.items(), bounds[::2], bounds[1::2], strict=True):
                above.fill_between(
                    dates, lower, upper, color=BLUE, alpha=opacity, linewidth=0, label=f"{share}%"
                )
        above.plot(dates, median, color="#03375A", linewidth=1.4, label="median")
        if parameter == "alpha":
            above.axhline(0, color=GREY, linewidth=0.8)
        title = label(fund) + (f": {_prior_name(result, parameter)} prior" if len(results) > 1 else "")
        above.set_title(title, loc="left")
        above.set_ylabel(_axis_label(parameter))
        chance = result._group("paths")["break_probability"].sel(date=dates)[result._data.number_of(fund)]
        below.vlines(dates, 0, chance, color=ORANGE, linewidth=1.3)
        below.set(ylabel="Break", ylim=(0, max(0.1, 1.1 * float(chance.max()))))
        _mark_events(above, result, fund, events)
        if above is not axes[0]:
            above.sharey(axes[0])
            above.autoscale(axis="y")
    axes[0].legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, frameon=False, fontsize="small")
    return figure


def _highest_density_bands(axes: Axes, density: xr.DataArray, dates: xr.DataArray) -> None:
    mass = density.copy(data=mass_above(density.to_numpy())).reindex(date=dates)
    for share, opacity in _BANDS.items():
        axes.contourf(dates, mass["value"], mass.T, levels=[-1, share / 100], colors=[BLUE], alpha=opacity)
        axes.fill_between(dates[:0], [], [], color=BLUE, alpha=opacity, linewidth=0, label=f"{share}%")
    shown = mass["value"][(mass < 0.9).any("date")]
    margin = 0.05 * float(shown.max() - shown.min())
    axes.set_ylim(float(shown.min()) - margin, float(shown.max()) + margin)


def relative_alphas(table: pd.DataFrame) -> Figure:
    """The rows of a summary, from the highest alpha against its peers to the lowest."""
    table, (figure, (axes,)) = table.sort_values("alpha_relative", ascending=False), new_figure()
    places = np.arange(1, len(table) + 1)
    width = min(4.0, 300 / len(table) + 0.3)
    axes.vlines(
        places,
        table["alpha_relative_lower"],
        table["alpha_relative_upper"],
        color=BLUE,
        alpha=0.3,
        linewidth=width,
    )
    axes.plot(places, table["alpha_relative"], ".", color="#03375A", markersize=width + 2)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="Living funds, in order", ylabel="Alpha less its peers', % a year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def date_volatility(result: "PanelResult") -> Figure:
    data, logs = result._data, result._stored.errors.values["log_volatility"]
    lower, median, upper = np.exp(np.quantile(logs.clip(LOWEST_LOG_VOLATILITY), [0.05, 0.5, 0.95], axis=0))
    dates, (figure, (axes,)) = calendar.coordinate(data.dates)[np.unique(data.rows)], new_figure(height=2.4)
    axes.fill_between(dates, lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(dates, median, color="#03375A", linewidth=1.1)
    axes.set(ylabel="Multiple of the usual", ylim=(0, None))
    return figure


def path_densities(
    result: "PanelResult", fund: Any, parameter: str, events: Mapping[Any, str] | None
) -> Figure:
    density = result.path_density(fund, parameter)
    figure, (axes,) = new_figure()
    shading = PowerNorm(0.6, 0, float(density.quantile(0.995)))
    mesh = axes.pcolormesh(
        density["date"], density["value"], density.T, cmap="Blues", norm=shading, shading="nearest"
    )
    figure.colorbar(mesh, ax=axes, label="Posterior density", extend="max")
    axes.set_title(label(fund), loc="left")
    axes.set_ylabel(_axis_label(parameter))
    _mark_events(axes, result, fund, events)
    return figure


def populations(
    results: Sequence["PanelResult"], parameters: list[str], limits: tuple[float, float] | None
) -> Figure:
    figure, panels = _grid(len(parameters))
    for axes, parameter in zip(panels, parameters, strict=True):
        grid = None if limits is None else np.linspace(*limits, 401)
        for result, colour in zip(results, COLOURS, strict=False):
            draws = result.population_density(parameter, grid)
            grid = draws["value"].to_numpy()
            axes.plot(grid, draws.mean(["chain", "draw"]), color=colour, label=_prior_name(result, parameter))
        axes.set(xlabel=_axis_label(parameter), ylim=(0, None))
    panels[0].set_ylabel("Density")
    if len(results) > 1:
        panels[0].legend(frameon=False)
    return figure


def sampled_concentrations(result: "PanelResult") -> list[str]:
    priors = {name: result._concentration_prior(name) for name in result._processes}
    return [name for name, prior in priors.items() if prior is None or isinstance(prior, Distribution)]


def concentrations(result: "PanelResult") -> Figure:
    if not (names := sampled_concentrations(result)):
        raise ZooError("no concentration is sampled in this fit, so there is nothing to plot")
    figure, panels = _grid(len(names))
    for axes, name in zip(panels, names, strict=True):
        density = result.u_density(name)
        axes.plot(density.index, density)
        if result._concentration_prior(name) is None:
            axes.axhline(1, color=GREY, linestyle="--", linewidth=0.9)
        axes.set(xlabel=f"u for {label(name)}", xlim=(0, 1), ylim=(0, 1.05 * max(1, axes.get_ylim()[1])))
    panels[0].set_ylabel("Density")
    return figure


def regime_counts(results: Sequence["PanelResult"]) -> Figure:
    figure, (most, total) = new_figure(1, 2)
    for result, colour in zip(results, COLOURS, strict=False):
        lengths, totals = result._data.lengths, result._posterior["total_regimes"].to_numpy().ravel()
        most.scatter(
            lengths, result._pooled("regime_count").max(axis=0), s=12, alpha=0.6, color=colour, linewidth=0
        )
        if result.settings["sampler"] == "paper":
            span = np.arange(lengths.min(), lengths.max() + 1)
            most.step(span, paper_cap(span), where="post", color=RED, linewidth=0.9)
        edges = np.arange(
            totals.min() - 0.5, totals.max() + 1 + np.ptp(totals) // 30, 1 + np.ptp(totals) // 30
        )
        total.hist(totals, edges, density=True, alpha=0.6, color=colour, label=_prior_name(result, "alpha"))
    most.set(xlabel="Observations", ylabel="Most regimes in any draw", ylim=(0, None))
    most.yaxis.set_major_locator(MaxNLocator(integer=True))
    total.set(xlabel="Regimes in the whole panel", ylabel="Probability")
    total.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if len(results) > 1:
        total.legend(frameon=False)
    return figure


def predictive_check(result: "PanelResult", draws: int) -> Figure:
    data, rng = result._data, np.random.default_rng(0)
    numbers = result._thinned_numbers(draws).to_numpy().ravel()
    replicates = (replicate(result._stored, number, rng) / data.periods_per_year for number in numbers)
    return quantile_check(data.response / data.periods_per_year, replicates)


def _grid(size: int) -> tuple[Figure, np.ndarray]:
    columns = min(size, 2 if size == 4 else 3)
    rows = -(-size // columns)
    figure, axes = new_figure(rows, columns, height=3.2 if size == 1 else 2.2 * rows)
    for spare in axes[size:]:
        spare.remove()
    return figure, axes[:size]


def _axis_label(parameter: str) -> str:
    return _AXIS_LABELS.get(parameter) or f"Beta on {label(parameter.removeprefix('beta_'))}"


def _prior_name(result: "PanelResult", parameter: str) -> str:
    kind = type(result.spec.priors["variance" if parameter == "volatility" else parameter]).__name__
    return _PRIOR_NAMES.get(kind, kind)


def _mark_events(axes: Axes, result: "PanelResult", fund: Any, events: Mapping[Any, str] | None) -> None:
    dates, limits = result._data.dates, axes.get_xlim()
    for date, text in (
        result.spec.options["events"].get(str(fund), {}) if events is None else events
    ).items():
        calendar.position(dates, date)  # Refuses what is not a date.
        where: Any = (
            int(date)
            if pd.api.types.is_integer_dtype(dates)
            else np.datetime64(calendar.iso(pd.Timestamp(calendar.iso(date))))
        )
        axes.axvline(where, color=RED, linewidth=0.9)
        place = {"xycoords": ("data", "axes fraction"), "xytext": (3, -2), "textcoords": "offset points"}
        axes.annotate(label(text), (where, 1), rotation=90, va="top", color=RED, fontsize="small", **place)  # type: ignore[arg-type]
    axes.set_xlim(limits)
