"""What the data say against a model's assumptions. Convergence only says that the sampler did its job."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtr

from zoo.words import several

LEVEL = 0.01


@dataclass(frozen=True)
class Check:
    """`measure` names the statistic. `advice` says what a failure means, and the option that mends it."""

    name: str
    measure: str
    observed: float
    expected: float
    p_value: float
    passed: bool
    advice: str


def against_replicates(
    name: str,
    measure: str,
    observed: float | np.ndarray,
    replicated: np.ndarray,
    *,
    advice: str,
    tolerance: float = 0.0,
    side: Literal["above", "below", "either"] = "either",
) -> Check:
    """A statistic of the data (one value, or one a draw) beside the same statistic of each draw's replicate.

    Enough data reject any model, so a check fails only if its mean gap also exceeds `tolerance`.
    """
    gaps = np.asarray(observed, dtype=float) - np.asarray(replicated, dtype=float)
    if not np.isfinite(gaps).all():
        raise ValueError(f"the check of {name} has a statistic that is not finite")
    above, below = float((gaps <= 0).mean()), float((gaps >= 0).mean())
    p_value = {"above": above, "below": below, "either": min(1.0, 2 * min(above, below))}[side]
    passed = bool(p_value >= LEVEL or abs(gaps.mean()) <= tolerance)
    return Check(name, measure, float(np.mean(observed)), float(np.mean(replicated)), p_value, passed, advice)


def worst_of(
    name: str,
    measure: str,
    statistics: Mapping[str, Sequence[np.ndarray]],
    *,
    advice: str,
    tolerance: float,
    side: Literal["above", "either"],
) -> Check:
    """`against_replicates` for many series, each with its observed and replicated statistics.

    It shows the series that fits worst, with Bonferroni's allowance, and puts those that fail for `{names}`.
    """
    rows = {}
    for series, (observed, replicated) in statistics.items():
        gaps = observed - replicated
        gap = gaps.mean() if side == "above" else abs(gaps.mean())
        # Replicates are too few to count a tail that is divided among many series, so it is taken as normal.
        p_value = ndtr(-gap / max(gaps.std(), 1e-300)) * len(statistics) * (1 if side == "above" else 2)
        rows[series] = (
            observed.mean(),
            replicated.mean(),
            min(p_value, 1),
            p_value < LEVEL and gap > tolerance,
        )
    table = pd.DataFrame.from_dict(
        rows, orient="index", columns=["observed", "expected", "p_value", "failed"]
    )
    table = table.sort_values(["failed", "p_value"], ascending=[False, True])
    observed, expected, p_value, failed = table.iloc[0]
    advice = advice.replace("{names}", several(table.index[table["failed"]]))
    return Check(name, measure, float(observed), float(expected), float(p_value), not failed, advice)


def as_table(checks: Sequence[Check]) -> pd.DataFrame:
    """A row a check. One that passed needs no advice."""
    table = pd.DataFrame(list(checks), columns=[field.name for field in fields(Check)])
    table = table.astype({"passed": bool}).set_index("name").rename_axis("check")
    return table.assign(advice=table["advice"].mask(table["passed"], ""))


def verdict(table: pd.DataFrame) -> str:
    """The sentence that stands beside the convergence verdict."""
    if table.empty:
        return "The model's assumptions were not checked against these data."
    failed = table[~table["passed"]]
    if failed.empty:
        return f"Model checks passed: {', '.join(table.index.str.replace('_', ' '))}."
    faults = (
        f"{str(row.Index).replace('_', ' ').capitalize()}: {row.measure} is {row.observed:z.3g}, "
        f"where the model expects {row.expected:z.2g}. {row.advice}"
        for row in failed.itertuples()
    )
    return f"MODEL CHECKS FAILED ({len(failed)} of {len(table)}). {' '.join(faults)}"
