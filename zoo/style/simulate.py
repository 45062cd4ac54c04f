"""Funds whose styles and breaks are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from zoo.core import calendar
from zoo.core.sampling import resolve_seed, whole_number
from zoo.data import as_returns
from zoo.errors import ZooError
from zoo.style.least_squares import choice

Errors = Literal["normal", "student_t", "garch"]
_DEGREES_OF_FREEDOM = 5
_GARCH_SHOCK, _GARCH_MEMORY = 0.10, 0.85
_GARCH_BURN_IN = 100
# Monthly figures like those of US size and value portfolios, whose correlations are near 0.8.
_MARKET_MEAN, _MARKET_SD, _STYLE_SD = 0.008, 0.045, 0.022
_MOST_MONTHS = 4000  # pandas cannot date much more


@dataclass(frozen=True, eq=False)
class SimulatedStyle:
    """What `simulate_style` returns: returns to fit, and the truth behind them.

    `funds` and `styles` are decimal returns. `truth` has a row a regime: fund, start, end, and the weights.
    """

    funds: pd.DataFrame
    styles: pd.DataFrame
    truth: pd.DataFrame


def simulate_style(
    funds: int = 1,
    periods: int | None = None,
    styles: Any = 4,
    *,
    breaks: int | Sequence[int] | None = None,
    weights: Any = None,
    tracking_error: float = 4.0,
    errors: Errors = "normal",
    seed: int | None = None,
) -> SimulatedStyle:
    """That many monthly `funds`, which hold a mix of `styles`: a number to simulate for 240 `periods`, or real returns.

    `weights` has a row a regime, and is drawn for each fund if not given. `breaks` is a number of evenly
    spaced breaks, or the number of returns before each; by default one, or as many as `weights` needs.
    `tracking_error` is annualised percent, and `errors` is "normal", "student_t" (5 degrees of freedom)
    or "garch" (0.10 on the last shock, 0.85 on the last variance). `seed` repeats them.
    """
    rng = np.random.default_rng(resolve_seed(seed))
    choice("errors", errors, get_args(Errors))
    if not 0 <= tracking_error < np.inf:
        raise ZooError(f"tracking_error must be zero or more; got {tracking_error}")
    styles = _style_returns(styles, periods, rng)
    weights = None if weights is None else np.atleast_2d(np.asarray(weights, dtype=float))
    if breaks is None:
        breaks = 1 if weights is None else len(weights) - 1
    edges = _edges(breaks, len(styles))
    shape = (len(edges) - 1, styles.shape[1])
    if weights is not None and weights.shape != shape:
        raise ZooError(
            f"weights must have {shape[0]} rows (regimes) of {shape[1]} styles; got {weights.shape}"
        )

    scale = tracking_error / 100 / np.sqrt(calendar.year_length(styles.index, None, []))
    returns = scale * _noise(errors, (len(styles), whole_number("funds", funds, 1)), rng)
    names, truth = [f"Fund {number + 1}" for number in range(funds)], []
    for column, name in enumerate(names):
        held = rng.dirichlet(np.ones(shape[1]), shape[0]) if weights is None else weights
        for (start, stop), mix in zip(pairwise(edges), held, strict=True):
            returns[start:stop, column] += styles.to_numpy()[start:stop] @ mix
            truth.append([name, styles.index[start], styles.index[stop - 1], *mix])
    return SimulatedStyle(
        pd.DataFrame(returns, index=styles.index, columns=names),
        styles,
        pd.DataFrame(truth, columns=["fund", "start", "end", *styles]),
    )


def _style_returns(styles: Any, periods: int | None, rng: np.random.Generator) -> pd.DataFrame:
    if not isinstance(styles, int | np.integer):
        given = as_returns(styles, name="styles")
        if periods not in (None, len(given)):
            raise ZooError(f"periods is {periods} but the styles have {len(given)} rows; leave periods out")
        return given
    periods = whole_number("periods", 240 if periods is None else periods, 2)
    market = rng.normal(_MARKET_MEAN, _MARKET_SD, (periods, 1))
    values = market + rng.normal(0, _STYLE_SD, (periods, whole_number("styles", styles, 2)))
    if periods > _MOST_MONTHS:
        index = pd.RangeIndex(1, periods + 1, name="date")
    else:
        index = pd.date_range(end="2024-12-31", periods=periods, freq="ME", name="date")
    return pd.DataFrame(values, index=index, columns=[f"Style {number + 1}" for number in range(styles)])


def _edges(breaks: Any, periods: int) -> np.ndarray:
    if np.ndim(breaks) == 0:
        edges = np.linspace(0, periods, whole_number("breaks", breaks, 0) + 2).round().astype(int)
    else:
        edges = np.array([0, *(whole_number("a break", row, 1) for row in breaks), periods])
    if (np.diff(edges) <= 0).any():
        raise ZooError(f"breaks must be in order, and leave each regime some of the {periods} periods")
    return edges


def _noise(errors: str, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Periods x funds, with variance one."""
    if errors == "normal":
        return rng.standard_normal(shape)
    if errors == "student_t":
        return rng.standard_t(_DEGREES_OF_FREEDOM, shape) * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
    noise = rng.standard_normal((_GARCH_BURN_IN + shape[0], shape[1]))
    variance = np.ones(shape[1])
    for shock in noise:
        shock *= np.sqrt(variance)
        variance = 1 + _GARCH_SHOCK * (shock**2 - 1) + _GARCH_MEMORY * (variance - 1)
    return noise[_GARCH_BURN_IN:]
