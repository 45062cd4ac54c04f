"""Does a past alpha predict the next? Rank funds on a trailing window, and measure the period that follows."""

import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.alpha import priors as alpha_priors
from zoo.alpha.attributes import note_gaps, read_attributes
from zoo.alpha.checks import warn_of_smoothing
from zoo.alpha.classical.gls import gls_needs
from zoo.alpha.classical.outcomes import next_alphas
from zoo.alpha.classical.results import PersistenceStudy
from zoo.alpha.classical.scores import METHODS, Rule, window_scores
from zoo.alpha.empirical import Estimator
from zoo.alpha.histories import Histories
from zoo.alpha.inputs import build_histories, checked_frames
from zoo.core import calendar
from zoo.core.cache import file_name, remembered_seed
from zoo.core.priors import from_plain
from zoo.core.sampling import whole_number
from zoo.core.walk import Origin, gathered_notes, origins, walk
from zoo.data.gate import TotalReturns
from zoo.errors import ZooError, warn
from zoo.words import count

_GRIDS = {"mispricing": (0.0, 2.0, math.inf), "skill": (0.5, 2.0, math.inf)}


@dataclass(frozen=True, eq=False)
class _Plan:
    histories: Histories
    attributes: pd.DataFrame | None
    priors: dict[str, Any]
    estimator: Estimator
    rules: list[Rule]
    min_observations: int
    sweeps: tuple[int, int]
    seed: int


def persistence_study(
    funds: Any,
    benchmarks: Any,
    passive: Any = None,
    *,
    attributes: Any = None,
    window: int | None = None,
    horizon: int | None = None,
    quantiles: int = 5,
    methods: Sequence[str] = ("ols", "bayesian"),
    mispricing: Sequence[float] | float | None = None,
    skill: Sequence[float] | float | None = None,
    priors: Mapping[str, Any] | None = None,
    min_observations: int | None = None,
    risk_free: Any = None,
    total_returns: TotalReturns = None,
    excess: bool = False,
    passive_excess: bool = False,
    periods_per_year: float | None = None,
    lags: int = 0,
    autocorrelated: bool | None = None,
    empirical_priors: Estimator = "robust",
    draws: int = 60,
    tune: int = 15,
    seed: int | None = None,
    cache: str | Path | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
) -> PersistenceStudy:
    """Every `horizon` periods, rank the living funds on the last `window`, and measure the next `horizon`.

    See `BayesianAlpha` for `funds`, `benchmarks`, `passive`, `attributes`, `risk_free`, `total_returns`, `excess`,
    `passive_excess`, `periods_per_year`, `lags`, `autocorrelated` and `empirical_priors`.

    By default `window` is three years, `horizon` is one, and `min_observations`, the returns that a fund needs in
    the window, is half of it. Funds are sorted into `quantiles`. `methods` are among ols, bayesian, time_varying
    and gls. The Bayesian ones rank once for each pair of `mispricing` and `skill` (sds, in percent a year);
    `priors` sets their other priors. `draws`, `tune` and `seed` concern time_varying alone. The dates run on
    `cores` processes or any `executor`, under a `progressbar`. A ranking uses nothing from after its date.
    Finished rankings are kept in the folder `cache`, where a rerun finds them.
    """
    notes: list[str] = []
    histories = build_histories(
        **checked_frames(funds, benchmarks, passive, risk_free, notes),
        total_returns=total_returns,
        excess=excess,
        passive_excess=passive_excess,
        periods_per_year=periods_per_year,
        lags=lags,
        autocorrelated=autocorrelated,
        notes=notes,
    )
    table = read_attributes(attributes, notes)
    note_gaps(table, histories, notes)
    warn_of_smoothing(histories, notes)
    if table is not None and "date" not in table:
        warn(notes, "The attributes have no date column, so the study takes them as known at every ranking.")

    fewest, year = len(histories.benchmarks) + 2, histories.year
    window = whole_number("window", round(3 * year) if window is None else window, fewest)
    horizon = whole_number("horizon", max(round(year), 1) if horizon is None else horizon, 1)
    least = max(window // 2, fewest) if min_observations is None else min_observations
    if whole_number("min_observations", least, fewest) > window:
        raise ZooError(f"min_observations ({least}) cannot exceed the window ({window})")
    whole_number("quantiles", quantiles, 2)
    steps = [
        step
        for step in origins(len(histories.dates), window, horizon, window)
        if step.end - step.stop == horizon
    ]
    if not steps:
        raise ZooError(
            f"the funds have {count(len(histories.dates), 'date')}, and a window of {window} with a horizon of "
            f"{horizon} needs {window + horizon}; shorten them"
        )
    if spare := len(histories.dates) - steps[-1].end:
        notes.append(f"The study does not use the last {count(spare, 'period')}, less than a whole horizon.")

    methods = [methods] if isinstance(methods, str) else list(dict.fromkeys(methods))
    chosen, rules = _priors_and_rules(
        histories, methods, {"mispricing": mispricing, "skill": skill}, priors or {}
    )
    if alpha_priors.PAPER in chosen.values():
        raise ZooError("the paper's prior on drift has no posterior mean to rank by; use a Distribution")
    sweeps = whole_number("tune", tune, 0), whole_number("draws", draws, 1)
    plan = _Plan(
        histories, table, chosen, empirical_priors, rules, least, sweeps, remembered_seed(cache, seed)
    )
    if cores is None and "time_varying" not in methods:
        cores = 1  # Starting a process costs more than the closed forms.
    ranked = walk(
        functools.partial(_rank, plan),
        steps,
        histories.dates,
        file=None if cache is None else lambda step: Path(cache) / _file_name(plan, step),
        cores=cores,
        executor=executor,
        progress=f"Ranking on {count(len(steps), 'date')}" if progressbar else None,
    )
    scores = np.array([found["score"].to_numpy() for found in ranked])
    notes += gathered_notes(ranked, "ranking dates")

    enough = np.isfinite(scores[:, 0]).sum(axis=1) >= quantiles
    if not enough.any():
        reason = f" ({gls_needs(histories)})" * ("gls" in methods)
        raise ZooError(
            f"no ranking date has {quantiles} funds with {least} returns in the window and an estimate by every "
            f"method{reason}; give more funds, fewer quantiles or a longer window"
        )
    if not enough.all():
        warn(
            notes,
            f"Left out {count(int((~enough).sum()), 'ranking date')} with fewer than {quantiles} funds.",
        )
    stops = [step.stop for step in itertools.compress(steps, enough)]
    outcomes = np.array([next_alphas(histories, stop, window, horizon) for stop in stops])
    record = xr.Dataset(
        {
            "score": (("date", "rule", "fund"), scores[enough]),
            "next_alpha": (("date", "fund"), outcomes[:, 0]),
            "periods_held": (("date", "fund"), outcomes[:, 1].astype(int)),
            **{
                name: ("rule", np.array(column))
                for name, column in zip(Rule._fields, zip(*rules, strict=True), strict=True)
            },
        },
        {"date": calendar.coordinate(histories.dates[np.array(stops) - 1]), "fund": list(histories.funds)},
        {
            "window": window,
            "horizon": horizon,
            "quantiles": int(quantiles),
            "seed": plan.seed,
            "betas": "outside the window",
            "notes": "\n".join(notes),
        },
    )
    return PersistenceStudy(record)


def _priors_and_rules(
    histories: Histories, methods: list[str], grids: dict[str, Any], priors: Mapping[str, Any]
) -> tuple[dict[str, Any], list[Rule]]:
    if not methods or not set(methods) <= set(METHODS):
        raise ZooError(f"the methods must be among {', '.join(METHODS)}; got {', '.join(map(str, methods))}")
    regressors, drifting = histories.regressors, "time_varying" in methods
    check = functools.partial(alpha_priors.complete, regressors=regressors, drifting=drifting)
    chosen = {
        name: slot.value for name, slot in alpha_priors.default_slots(regressors, drifting=drifting).items()
    }
    for name, prior in (alpha_priors.spread_drift(priors, regressors) if drifting else priors).items():
        if name not in chosen:
            raise ZooError(f"these methods have no prior {name!r}; their priors are {', '.join(chosen)}")
        chosen[name] = check(name, from_plain(prior))
    for name, given in grids.items():
        values = (
            [*_GRIDS[name], chosen[name]] if given is None else np.atleast_1d(np.array(given, dtype=object))
        )
        grids[name] = list(dict.fromkeys(check(name, value) for value in values))
        if not grids[name]:
            raise ZooError(f"the grid for {name} is empty; give at least one value")
    pairs = list(itertools.product(grids["mispricing"], grids["skill"]))
    for pair in [(), *pairs]:
        if names := alpha_priors.non_conjugate(chosen | dict(zip(grids, pair, strict=False))):
            raise ZooError(
                f"the study cannot run NUTS for every window, which the prior for {names[0]} needs"
            )
    with_beliefs = ("bayesian", "time_varying")
    return chosen, [
        Rule(m, *pair) for m in methods for pair in (sorted(pairs) if m in with_beliefs else [()])
    ]


def _file_name(plan: _Plan, step: Origin) -> str:
    window = plan.histories.window(step.start, step.stop)
    choices = [plan.priors, plan.estimator, plan.rules, plan.min_observations, plan.sweeps, plan.seed]
    layout = [
        step.stop,
        window.passive,
        window.lags,
        window.autocorrelated,
        window.year,
        window.periods.tolist(),
    ]
    data = {
        "funds": pd.DataFrame(window.returns, window.dates, window.funds),
        "history": pd.DataFrame(window.history, window.history_dates, window.coefficients),
        "attributes": plan.attributes,
    }
    return file_name([*choices, *layout], data)


def _rank(plan: _Plan, step: Origin) -> xr.Dataset:
    scores, notes = _scores(plan, step)
    return xr.Dataset({"score": (("rule", "fund"), scores)}, attrs={"notes": "\n".join(notes)})


def _scores(plan: _Plan, step: Origin) -> tuple[np.ndarray, list[str]]:
    """The scores of the funds that are alive on the date and that every rule can score, so that rules compare."""
    window = plan.histories.window(step.start, step.stop)
    present = ~np.isnan(window.returns)
    known = present.sum(axis=0) >= plan.min_observations
    scores, notes = np.full((len(plan.rules), len(known)), np.nan), list[str]()
    if not (known & present[-1]).any():
        return scores, notes
    window.check_regressors()
    seed = np.random.SeedSequence(plan.seed, spawn_key=(step.stop,))
    scores[:, known] = window_scores(
        window.of_funds(known),
        plan.rules,
        plan.attributes,
        plan.priors,
        estimator=plan.estimator,
        sweeps=plan.sweeps,
        seed=seed,
        notes=notes,
    )
    scored = np.isfinite(scores).all(axis=0)
    if (known & present[-1] & ~scored).any():
        notes.append("Some funds were too short for one of the methods, and so were ranked by none.")
    return np.where(scored & present[-1], scores, np.nan), notes
