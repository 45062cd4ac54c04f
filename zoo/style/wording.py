"""Weights and probabilities in sentences."""

from collections.abc import Mapping

import pandas as pd

from zoo.style.holdings import CASH
from zoo.words import several

_SMALLEST_SHOWN = 0.005
_MOST_STYLES = 5
GOOD_FIT = 0.8  # the share of a fund's variance that its styles should explain

OMITTED_HOLDINGS = (
    "A constant holding that is not among the styles, such as a sector, also moves the best-tracking mix. "
    "If there may be one, give its index in controls (--controls)."
)


def mix(weights: pd.Series) -> str:
    """Such as "68% Growth, 21% Value and 11% Cash"."""
    held = weights[weights.abs() >= _SMALLEST_SHOWN].sort_values(key=abs, ascending=False)
    parts = [f"{weight:.0%} {style}" for style, weight in held.head(_MOST_STYLES).items()]
    if len(held) > _MOST_STYLES:
        parts.append(f"{held.iloc[_MOST_STYLES:].sum():.0%} others")
    return listing(parts) if parts else "none of the styles"


def constant_holdings(weights: pd.Series) -> str:
    parts = [
        f"{abs(weight):.0%} {'cash' if weight > 0 else 'leverage'}"
        if name == CASH
        else f"{weight:.0%} {name}"
        for name, weight in weights.items()
    ]
    return f"Beside the styles, the fund behaves as if it held {listing(parts)}, which is taken as constant."


def poor_fit(explained: Mapping[str, float]) -> str:
    worst = sorted(explained, key=explained.__getitem__)
    return (
        f"Poor fit: the styles explain under {GOOD_FIT:.0%} of the variance of "
        f"{several([f'{fund} ({max(explained[fund], 0):.0%})' for fund in worst])}. Weights and breaks may then "
        "reflect a missing index: add it to the styles, or hold it constant in controls (--controls)."
    )


def listing(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def title(funds: list[str]) -> str:
    return f"Did the style of {funds[0]} change?" if len(funds) == 1 else "Which funds changed their style?"
