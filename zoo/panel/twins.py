"""Funds that repeat another. Counted twice, they would pass for twice the evidence."""

import numpy as np

from zoo.errors import warn
from zoo.panel.comovement import longest_funds
from zoo.panel.inputs import Observations
from zoo.words import count, several

_ALIKE = 0.99
_FEWEST_SHARED = 24
_MOST_COMPARED = 2000


def count_copies_once(data: Observations, notes: list[str]) -> Observations:
    """Without the funds whose returns are another's, date for date. `copies` names them."""
    seen: dict[bytes, str] = {}
    copies = {}
    for name, own in zip(data.funds, data.spans, strict=True):
        returns = data.rows[own].tobytes() + (data.response[own].round(7) + 0.0).tobytes()
        if (original := seen.setdefault(returns, name)) != name:
            copies[name] = original
    if not copies:
        return data
    pairs = several([f"{copy} of {original}" for copy, original in copies.items()], 3)
    warn(
        notes,
        f"Found {count(len(copies), 'duplicate fund')}, fitted once and listed under both names: {pairs}.",
    )
    return data.without_copies(copies)


def near_twins(data: Observations) -> list[str]:
    """Pairs whose residuals all but coincide, as those of two share classes do. The longest funds are compared."""
    funds = longest_funds(data, _MOST_COMPARED)
    kept = np.isin(data.fund, funds)
    cells = np.searchsorted(funds, data.fund[kept]), data.date[kept]
    residuals, present = np.zeros((2, len(funds), data.periods))
    residuals[cells], present[cells] = data.residuals[kept], 1
    squares = residuals**2 @ present.T + data.noise_floor
    alike = residuals @ residuals.T > _ALIKE * np.sqrt(squares * squares.T)
    alike &= present @ present.T >= _FEWEST_SHARED
    return [f"{data.funds[funds[a]]} and {data.funds[funds[b]]}" for a, b in np.argwhere(np.triu(alike, 1))]
