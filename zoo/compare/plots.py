"""The key quantities of several fits, side by side."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from zoo.report.figures import COLOURS, GREY, YELLOW, label, new_figure

_COLOURS = ["black", *(colour for colour in COLOURS if colour != YELLOW)]


def intervals(table: pd.DataFrame, quantities: list[str]) -> Figure:
    """A panel a quantity. `table` is indexed by variant and quantity, with the baseline first."""
    variants = list(table.index.unique("variant"))
    columns = min(len(quantities), 3)
    rows = -(-len(quantities) // columns)
    figure, panels = new_figure(rows, columns, height=rows * (0.7 + 0.22 * len(variants)), sharey=True)
    colours = [_COLOURS[0], *(_COLOURS[1 + n % (len(_COLOURS) - 1)] for n in range(len(variants) - 1))]
    places = np.arange(len(variants))
    for axes, quantity in zip(panels, quantities, strict=False):
        own = table.xs(quantity, level="quantity").reindex(variants)
        axes.hlines(places, own["lower"], own["upper"], colors=colours, linewidth=1.6)
        axes.scatter(own["mean"], places, c=colours, s=20, zorder=3)
        axes.add_line(
            Line2D(
                [own["mean"].iloc[0]] * 2, [0, 1], transform=axes.get_xaxis_transform(), color=GREY, lw=0.7
            )
        )
        axes.set_title(label(textwrap.shorten(quantity, 44, placeholder="…")), loc="left", fontsize="small")
        axes.tick_params(labelsize="small")
    names = ["\n".join(label(line) for line in textwrap.wrap(name, 40, max_lines=2)) for name in variants]
    panels[0].set_yticks(places, names)
    panels[0].set_ylim(len(variants) - 0.4, -0.6)
    for spare in panels[len(quantities) :]:
        spare.remove()
    return figure
