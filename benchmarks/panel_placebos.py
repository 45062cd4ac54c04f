"""Both presets on returns made from real funds: `python -m benchmarks.panel_placebos STUDY [PRESET [RUNS]]`.

The studies are `null`, `alphas`, `breaks`, `crashes` and `mandate`. All but `crashes` need `ZOO_REFERENCE_DATA`.
Priors are the defaults. Each fit is one short chain, which is enough for averages over funds and runs.
"""

import sys
import warnings
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import zoo
from benchmarks.panel_common import one_chain
from benchmarks.panel_real import PANELS, changed_mandate, placebo
from zoo.core.parallel import map_tasks

PRESETS = ("robust", "paper")
PLANTED, RATE = 16, 0.1


def fit(funds: pd.DataFrame, factors: pd.DataFrame, preset: str, seed: int) -> Any:
    return one_chain(zoo.ChangePointPanel(funds, factors, preset=preset), seed, draws=160, tune=40, sweeps=2)


def called(table: pd.DataFrame) -> float:
    return float((table["probability_positive"].sub(0.5).abs() >= 0.45 - 1e-9).mean())


def null(panel: str, preset: str, seed: int) -> dict[str, float]:
    result = fit(*placebo(panel, seed), preset, seed)
    table = result.summary()
    return {
        "called at 95%": called(table),
        "intervals hold 0": ((table["alpha_lower"] < 0) & (table["alpha_upper"] > 0)).mean(),
        "regimes": table["regimes"].mean(),
        "shortlist empty": result.shortlist(RATE).empty,
        "residual factors": result.spec.options["residual_factors"],
    }


def benjamini_hochberg(funds: pd.DataFrame, factors: pd.DataFrame) -> pd.Index:
    """The funds with a positive least-squares alpha, by one-sided t tests."""
    design = np.column_stack([np.ones(len(factors)), factors])
    fitted, squares, *_ = np.linalg.lstsq(design, funds.to_numpy())
    degrees = len(design) - design.shape[1]
    t = fitted[0] / np.sqrt(squares / degrees * np.linalg.inv(design.T @ design)[0, 0])
    return funds.columns[stats.false_discovery_control(stats.t.sf(t, degrees)) <= RATE]


def alphas(case: tuple[str, float], preset: str, seed: int) -> dict[str, float]:
    """A fifth of the funds get this alpha, in percent a year."""
    funds, factors = placebo(case[0], 1000 + seed)
    skilled = funds.columns[:PLANTED]
    funds[skilled] += case[1] / 1200
    lists = {
        "shortlist": fit(funds, factors, preset, seed).shortlist(RATE).index,
        "BH": benjamini_hochberg(funds, factors),
    }
    found = {}
    for name, listed in lists.items():
        true = listed.isin(skilled)
        found |= {f"{name} finds": true.sum(), f"{name} false share": (~true).sum() / max(len(listed), 1)}
    return found


def breaks(panel: str, preset: str, seed: int) -> dict[str, float]:
    """Eight funds gain 12 points of alpha and eight 0.3 of market beta, each at a date in the middle half.

    A break is found if one is expected, at least half the time, within a year of it.
    """
    (funds, factors), rng = placebo(panel, 2000 + seed), np.random.default_rng(seed)
    lasts, changes = rng.integers(30, 90, PLANTED), {"alpha": 12 / 1200, "beta": 0.3 * factors.iloc[:, 0]}
    kinds = np.repeat(list(changes), PLANTED // 2)
    for fund, last, kind in zip(funds, lasts, kinds, strict=False):
        funds[fund] += (np.arange(len(funds)) > last) * changes[kind]
    result = fit(funds, factors, preset, seed)
    chances = (
        result.paths()
        .pivot(index="date", columns="fund", values="break_probability")[funds.columns]
        .to_numpy()
    )
    near = np.abs(np.arange(len(funds))[:, None] - np.resize(lasts, funds.shape[1])) <= 12
    found, dated = (chances * near).sum(axis=0) >= 0.5, (chances * near).argmax(axis=0)
    scores = {"found where none is": found[PLANTED:].mean()}
    for kind in changes:
        own = np.flatnonzero(kinds == kind)
        misses = np.abs(dated[own] - lasts[own])[found[own]]
        scores |= {
            f"{kind} found": found[own].mean(),
            f"{kind} months off": misses.mean() if len(misses) else np.nan,
        }
    return scores


def crash_panel(kind: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sixty funds with no alpha that lose 6% in 4% of months: each in its own, all together, or by chance amounts.

    `turbulent` crashes come together, and triple the funds' own volatility.
    """
    rng, dates = np.random.default_rng(seed), pd.period_range("2001-01", periods=120, freq="M")
    market = pd.DataFrame({"market": rng.normal(0.005, 0.045, len(dates))}, dates)
    losses = 0.06 * (rng.random((len(dates), 1 if kind in ("together", "turbulent") else 60)) < 0.04)
    if kind == "exponential":
        losses *= rng.exponential(size=losses.shape)
    volatility = np.where((kind == "turbulent") & (losses > 0), 0.045, 0.015)
    errors = rng.normal(0, volatility, (len(dates), 60)) - losses + 0.06 * 0.04
    return pd.DataFrame(market.to_numpy() + errors, dates).add_prefix("fund_"), market


def crashes(kind: str, preset: str, seed: int) -> dict[str, float]:
    funds, market = crash_panel(kind, seed)
    result, realised = fit(funds, market, preset, seed), 1200 * (funds.to_numpy() - market.to_numpy()).mean()
    table = result.summary()
    gap = table["alpha_average"].mean() - realised
    return {
        "estimate": realised + gap,
        "less realised": gap,
        "size of that": abs(gap),
        "called at 95%": called(table),
        "shortlisted": len(result.shortlist(RATE)),
        "a check fails": not result.model_checks()["passed"].all(),
    }


def mandate() -> None:
    for preset in PRESETS:
        result = zoo.ChangePointPanel(*changed_mandate(), preset=preset).fit(seed=1, progressbar=False)
        chances = result.paths().set_index("date")["break_probability"].loc["2018-09":"2018-11"]
        print(
            preset,
            result,
            f"Breaks expected in autumn 2018: {chances.sum():.2f}",
            chances.nlargest(3),
            sep="\n",
        )


STUDIES: dict[str, tuple[Callable[..., dict[str, float]], list[Any], int]] = {
    "null": (null, [*PANELS], 40),
    "alphas": (alphas, [*product(PANELS, [3.0, 6.0])], 20),
    "breaks": (breaks, [*PANELS], 10),
    "crashes": (crashes, ["own", "together", "turbulent", "exponential"], 12),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", zoo.ZooWarning)
    if sys.argv[1] == "mandate":
        mandate()
        sys.exit()
    study, cases, runs = STUDIES[sys.argv[1]]
    for preset, case in product(sys.argv[2:3] or PRESETS, cases):
        seeds = range(1, 1 + (int(sys.argv[3]) if len(sys.argv) > 3 else runs))
        rows = pd.DataFrame(
            map_tasks(lambda order: study(*order), [(case, preset, seed) for seed in seeds]), dtype=float
        )
        cells = (f"{name} {rows[name].mean():.3f} ({rows[name].sem():.3f})" for name in rows)
        print(f"{preset}, {case}, {len(rows)} runs: {'; '.join(cells)}", flush=True)
