"""The panel's figures. `PanelResult` offers each as a method."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from custom_steps.kernels.factors.date_volatility import LOWEST_LOG_VOLATILITY
from zoo.core import calendar
from zoo.errors import ZooError
from zoo.panel.densities import mass_above
from zoo.panel.paths import path_parameters
from zoo.panel.posterior import Posterior, place
from zoo.panel.sampler import paper_cap
from zoo.report.figures import BLUE, COLOURS, GREY, ORANGE, RED, label, new_figure, quantile_check

_AXIS_LABELS = {
    "alpha": "Alpha, % a year",
    "volatility": "Residual volatility, % a year",
    "variance": "Residual variance, annualised %²",
    "break_probability": "Break probability",
}
_BANDS = {90: 0.15, 75: 0.2, 50: 0.3}  # the share inside, and the opacity
_PRIOR_NAMES = {"DirichletProcess": "Dirichlet process"}


def path(
    fits: Sequence[Posterior],
    fund: Any,
    parameter: str,
    events: Mapping[Any, str] | None = None,
    bands: str = "equal-tailed",
) -> Figure:
    if bands not in ("equal-tailed", "highest-density"):
        raise ZooError(f"bands must be 'equal-tailed' or 'highest-density'; got {bands!r}")
    place(parameter, path_parameters(fits[0].data))
    fund, ratios = _or_only(fits[0], fund), [3.2, 1] * len(fits)
    figure, axes = new_figure(len(ratios), height=3.5 * len(fits), sharex=True, height_ratios=ratios)
    for fit, above, below in zip(fits, axes[::2], axes[1::2], strict=True):
        draws = fit.path_draws(fund).sel(parameter=parameter)
        levels = [0.05, 0.95, 0.125, 0.875, 0.25, 0.75, 0.5]
        # Putting the missing dates back leaves a gap in the lines where the fund has one.
        dates = fit.groups["paths"]["date"].sel(date=slice(*draws["date"].to_numpy()[[0, -1]]))
        *bounds, median = (
            draws.quantile(levels, ["chain", "draw"], skipna=False).reindex(date=dates).to_numpy()
        )
        if bands == "highest-density":
            _highest_density_bands(above, fit.path_density(fund, parameter), dates)
        else:
            for (share, opacity), lower, upper in zip(_BANDS.items(), bounds[::2], bounds[1::2], strict=True):
                above.fill_between(
                    dates, lower, upper, color=BLUE, alpha=opacity, linewidth=0, label=f"{share}%"
                )
        above.plot(dates, median, color="#03375A", linewidth=1.4, label="median")
        if parameter == "alpha":
            above.axhline(0, color=GREY, linewidth=0.8)
        title = label(fund) + (f": {_prior_name(fit, parameter)} prior" if len(fits) > 1 else "")
        above.set_title(title, loc="left")
        above.set_ylabel(_axis_label(parameter))
        chance = fit.groups["paths"]["break_probability"].sel(date=dates)[fit.data.number_of(fund)]
        below.vlines(dates, 0, chance, color=ORANGE, linewidth=1.3)
        below.set(ylabel="Break", ylim=(0, max(0.1, 1.1 * float(chance.max()))))
        _mark_events(above, fit, fund, events)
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
    bounds = table["alpha_relative_lower"], table["alpha_relative_upper"]
    axes.vlines(places, *bounds, color=BLUE, alpha=0.3, linewidth=width)
    axes.plot(places, table["alpha_relative"], ".", color="#03375A", markersize=width + 2)
    axes.axhline(0, color=GREY, linewidth=0.8)
    axes.set(xlabel="Living funds, in order", ylabel="Alpha less its peers', % a year")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def date_volatility(fit: Posterior) -> Figure:
    data, logs = fit.data, fit.stored.errors.values["log_volatility"]
    lower, median, upper = np.exp(np.quantile(logs.clip(LOWEST_LOG_VOLATILITY), [0.05, 0.5, 0.95], axis=0))
    dates, (figure, (axes,)) = calendar.coordinate(data.dates)[np.unique(data.rows)], new_figure(height=2.4)
    axes.fill_between(dates, lower, upper, color=BLUE, alpha=0.25, linewidth=0)
    axes.plot(dates, median, color="#03375A", linewidth=1.1)
    axes.set(ylabel="Multiple of the usual", ylim=(0, None))
    return figure


def path_densities(
    fit: Posterior, fund: Any, parameter: str, events: Mapping[Any, str] | None = None
) -> Figure:
    fund = _or_only(fit, fund)
    density = fit.path_density(fund, parameter)
    figure, (axes,) = new_figure()
    shading = PowerNorm(0.6, 0, float(density.quantile(0.995)))
    mesh = axes.pcolormesh(
        density["date"], density["value"], density.T, cmap="Blues", norm=shading, shading="nearest"
    )
    figure.colorbar(mesh, ax=axes, label="Posterior density", extend="max")
    axes.set_title(label(fund), loc="left")
    axes.set_ylabel(_axis_label(parameter))
    _mark_events(axes, fit, fund, events)
    return figure


def populations(
    fits: Sequence[Posterior], parameters: Sequence[str], limits: tuple[float, float] | None = None
) -> Figure:
    figure, panels = _grid(len(parameters))
    for axes, parameter in zip(panels, parameters, strict=True):
        grid = None if limits is None else np.linspace(*limits, 401)
        for fit, colour in zip(fits, COLOURS, strict=False):
            draws = fit.population_density(parameter, grid)
            grid = draws["value"].to_numpy()
            axes.plot(grid, draws.mean(["chain", "draw"]), color=colour, label=_prior_name(fit, parameter))
        axes.set(xlabel=_axis_label(parameter), ylim=(0, None))
    panels[0].set_ylabel("Density")
    if len(fits) > 1:
        panels[0].legend(frameon=False)
    return figure


def concentrations(fit: Posterior) -> Figure:
    if not (names := fit.sampled_concentrations):
        raise ZooError("no concentration is sampled in this fit, so there is nothing to plot")
    figure, panels = _grid(len(names))
    for axes, name in zip(panels, names, strict=True):
        density = fit.u_density(name)
        axes.plot(density.index, density)
        if fit.concentrations[name] is None and not fit.viewed:
            axes.axhline(1, color=GREY, linestyle="--", linewidth=0.9)
        axes.set(xlabel=f"u for {label(name)}", xlim=(0, 1), ylim=(0, 1.05 * max(1, axes.get_ylim()[1])))
    panels[0].set_ylabel("Density")
    return figure


def regime_counts(fits: Sequence[Posterior]) -> Figure:
    figure, (most, total) = new_figure(1, 2)
    for fit, colour in zip(fits, COLOURS, strict=False):
        lengths, totals = fit.data.lengths, fit.draws["total_regimes"].to_numpy().ravel()
        most.scatter(
            lengths, fit.pooled("regime_count").max(axis=0), s=12, alpha=0.6, color=colour, linewidth=0
        )
        if fit.settings["sampler"] == "paper":
            span = np.arange(lengths.min(), lengths.max() + 1)
            most.step(span, paper_cap(span), where="post", color=RED, linewidth=0.9)
        width = 1 + np.ptp(totals) // 30
        edges = np.arange(totals.min() - 0.5, totals.max() + width, width)
        total.hist(totals, edges, density=True, alpha=0.6, color=colour, label=_prior_name(fit, "alpha"))
    most.set(xlabel="Observations", ylabel="Most regimes in any draw", ylim=(0, None))
    most.yaxis.set_major_locator(MaxNLocator(integer=True))
    total.set(xlabel="Regimes in the whole panel", ylabel="Probability")
    total.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    if len(fits) > 1:
        total.legend(frameon=False)
    return figure


def predictive_check(fit: Posterior, thinned: xr.Dataset) -> Figure:
    data, rng = fit.data, np.random.default_rng(0)
    numbers = fit.numbers(thinned).to_numpy().ravel()
    replicates = (fit.stored.replicate(number, rng) / data.periods_per_year for number in numbers)
    return quantile_check(data.response / data.periods_per_year, replicates)


def _or_only(fit: Posterior, fund: Any) -> Any:
    return fit.data.funds[0] if fund is None and len(fit.data.funds) == 1 else fund


def _grid(size: int) -> tuple[Figure, np.ndarray]:
    columns = min(size, 2 if size == 4 else 3)
    rows = -(-size // columns)
    figure, axes = new_figure(rows, columns, height=3.2 if size == 1 else 2.2 * rows)
    for spare in axes[size:]:
        spare.remove()
    return figure, axes[:size]


def _axis_label(parameter: str) -> str:
    return _AXIS_LABELS.get(parameter) or f"Beta on {label(parameter.removeprefix('beta_'))}"


def _prior_name(fit: Posterior, parameter: str) -> str:
    kind = type(fit.priors["variance" if parameter == "volatility" else parameter]).__name__
    return _PRIOR_NAMES.get(kind, kind)


def _mark_events(axes: Axes, fit: Posterior, fund: Any, events: Mapping[Any, str] | None) -> None:
    dates, limits = fit.data.dates, axes.get_xlim()
    for date, text in (fit.options["events"].get(str(fund), {}) if events is None else events).items():
        calendar.position(dates, date)  # Refuses what is not a date.
        where: Any = (
            int(date)
            if pd.api.types.is_integer_dtype(dates)
            else np.datetime64(calendar.iso(pd.Timestamp(calendar.iso(date))))
        )
        axes.axvline(where, color=RED, linewidth=0.9)
        offset = {"xycoords": ("data", "axes fraction"), "xytext": (3, -2), "textcoords": "offset points"}
        axes.annotate(label(text), (where, 1), rotation=90, va="top", color=RED, fontsize="small", **offset)  # type: ignore[arg-type]
    axes.set_xlim(limits)
