"""The look that all figures share."""

import base64
import io
import warnings
from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY, YELLOW, GREY = COLOURS = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#F0E442",
    "#6B7280",
)
_MOST_VECTOR_POINTS = 3000


def new_figure(
    rows: int = 1, columns: int = 1, *, height: float = 3.2, width: float = 8.5, **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure and its axes, always as a flat array. `height` is for the whole figure, in inches."""
    figure, grid = plt.subplots(
        rows, columns, figsize=(width, height), layout="constrained", squeeze=False, **options
    )
    for axes in grid.flat:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25, linewidth=0.6)
        axes.set_axisbelow(True)
    return figure, grid.ravel()


def quantile_check(observed: np.ndarray, replicates: Iterable[np.ndarray]) -> Figure:
    """A line for each replicate: its quantiles against the observed ones, in percent a period."""
    tail = max(1e-3, 2 / len(observed))
    levels = 1 / (1 + np.exp(np.linspace(-1, 1, 101) * np.log(tail)))
    figure, (axes,) = new_figure()
    quantiles = np.quantile(observed, levels)
    for replicate in replicates:
        axes.plot(quantiles, np.quantile(replicate, levels), color=BLUE, alpha=0.25, linewidth=0.9)
    axes.axline((0, 0), slope=1, color="black", linewidth=0.9)
    axes.set(xlabel="Observed return, % a period", ylabel="Replicated return, % a period")
    return figure


def label(name: Any) -> str:
    """A user's name as plain text: `$` would start mathematics, and a leading `_` hides a legend entry."""
    text = "".join(c if c.isprintable() else " " for c in str(name)).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def labels(names: Iterable[Any]) -> list[str]:
    return [label(name) for name in names]


def as_data_url(figure: Figure) -> str:
    """The figure as SVG, whose text the browser draws in any script. The figure is closed."""
    for axes in figure.axes:
        for line in axes.lines:
            line.set_rasterized(np.size(line.get_xdata()) > _MOST_VECTOR_POINTS)
        for collection in axes.collections:
            points = np.size(collection.get_offsets()) // 2
            if isinstance(collection, mpl.collections.QuadMesh) or (
                points + sum(len(path) for path in collection.get_paths()) > _MOST_VECTOR_POINTS
            ):
                collection.set_rasterized(True)
    buffer = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "zoo"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        if engine := figure.get_layout_engine():  # Left to `savefig`, this would cost a whole drawing more.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(buffer, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    plt.close(figure)
    return "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
