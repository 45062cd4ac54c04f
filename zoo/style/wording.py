"""Weights and probabilities in sentences."""

import pandas as pd

_SMALLEST_SHOWN = 0.005
_MOST_STYLES = 5


def mix(weights: pd.Series) -> str:
    """Such as "68% Growth, 21% Value and 11% Cash"."""
    held = weights[weights.abs() >= _SMALLEST_SHOWN].sort_values(key=abs, ascending=False)
    parts = [f"{weight:.0%} {style}" for style, weight in held.head(_MOST_STYLES).items()]
    if len(held) > _MOST_STYLES:
        parts.append(f"{held.iloc[_MOST_STYLES:].sum():.0%} others")
    return listing(parts) if parts else "none of the styles"


def listing(parts: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def title(funds: list[str]) -> str:
    return f"Did the style of {funds[0]} change?" if len(funds) == 1 else "Which funds changed their style?"
