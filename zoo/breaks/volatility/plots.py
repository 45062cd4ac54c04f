"""The figure of a forecast."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from zoo.core.calendar import iso
from zoo.report.figures import BLUE, ORANGE, RED, label, new_figure


def forecast(path: pd.DataFrame, ahead: pd.DataFrame) -> Figure:
    """One series' rows of both tables."""
    figure, (left, right) = new_figure(1, 2, width_ratios=[3, 2])
    path, first = path.tail(max(60, 3 * len(ahead))), ahead.iloc[0]
    for rows, periods, colour in [
        (path, np.arange(1 - len(path), 1), BLUE),
        (ahead, ahead["horizon"], ORANGE),
    ]:
        left.plot(periods, rows["volatility"], color=colour, marker="." if len(rows) == 1 else None)
        bounds = rows["volatility_lower"], rows["volatility_upper"]
        left.fill_between(periods, *bounds, color=colour, alpha=0.25, linewidth=0)
    left.set(title=label(first["series"]), ylabel="Volatility (% a year)", ylim=(0, None))
    left.set_xlabel(f"Periods after {iso(first['as_of'])}")
    right.plot(ahead["horizon"], ahead["expected_shortfall"], ".-", color=RED, label="Expected shortfall")
    right.plot(ahead["horizon"], ahead["value_at_risk"], ".-", color=ORANGE, label="Value at risk")
    right.set(
        xlabel="Periods held", ylabel=f"Loss (%), at the {100 * first['level']:g}% level", ylim=(0, None)
    )
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    right.legend(frameon=False)
    return figure
