"""Fitting at each origin, and scoring what came next."""

import inspect
import warnings
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from zoo.compare.backtests.narrative import unconverged
from zoo.compare.backtests.results import Backtest
from zoo.compare.refits import inherited
from zoo.core import calendar
from zoo.core.cache import file_name, remembered_seed
from zoo.core.contest import Contest, Fold
from zoo.core.result import Result
from zoo.core.sampling import derived_seed, whole_number
from zoo.core.specification import Specification
from zoo.core.walk import Origin, origins, walk
from zoo.errors import ConvergenceWarning, ZooError, ZooWarning
from zoo.words import count, several


def backtest(
    spec: Specification[Any] | Result[Any],
    start: Any = None,
    every: int | None = None,
    *,
    window: int | None = None,
    horizon: int | None = None,
    cost: float | None = None,
    cache: str | Path | None = None,
    seed: int | None = None,
    cores: int | None = None,
    executor: Executor | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Backtest:
    """Forecast each date from `start` on, with the model and its rivals fitted to earlier dates alone.

    They are fitted again `every` so many periods, on all earlier returns or on the last `window`. By default that
    is yearly, over the later half. Given a result in place of `spec`, its sampling settings are the defaults,
    and its report gains the outcome.
    `horizon` is the furthest that volatility is forecast, in periods, and `cost` what a portfolio pays to trade,
    in percent of the amount. Finished origins are kept in the folder `cache`, where a rerun finds them.
    `seed`, `cores`, `executor` and `progressbar` are as in `fit`, which gets the other `options`.
    """
    options = {name: value for name, value in options.items() if value is not None}
    viewed: list[str] = []
    fitted = spec if isinstance(spec, Result) else None
    if isinstance(spec, Result):
        spec = spec.forecasting_fit
        options = inherited(spec, options) | options
        viewed, spec, saved_seed = spec.settings.get("viewed", []), spec.spec, options.pop("seed", None)
        seed = saved_seed if seed is None else seed
    if not isinstance(spec, Specification):
        raise ZooError(f"backtest needs a model's specification or result; got a {type(spec).__name__}")
    if viewed := viewed or list(spec.edits.viewed):
        raise ZooError(
            f"this model has views on {several(viewed)}, which were not known at earlier dates; "
            "test a specification without them"
        )
    contest = _contest(spec, horizon=horizon, cost=cost)
    dates = next(iter(contest.frames.values())).index
    first = len(dates) // 2 if start is None else calendar.first_from(dates, start)
    if not 0 < first < len(dates):
        raise ZooError(
            f"the returns run from {calendar.iso(dates[0])} to {calendar.iso(dates[-1])}, so {start} leaves "
            f"nothing to {'forecast' if first else 'fit'}; start between them"
        )
    every = whole_number("every", max(round(contest.periods_per_year), 1) if every is None else every, 1)
    window = None if window is None else whole_number("window", window, 1)
    plan = _Plan(contest, dates, options, remembered_seed(cache, seed), tuple(spec.notes))
    described = [type(spec).__name__, spec.given_options, spec.chosen_priors, contest.settings, options]
    steps = origins(len(dates), first, every, window)
    outcomes = walk(
        plan.scored,
        steps,
        dates,
        file=None if cache is None else lambda origin: Path(cache) / plan.file_name(origin, described),
        cores=cores,
        executor=executor,
        progress=f"Fitting at {count(len(steps), 'origin')}" if progressbar else None,
    )
    settings = {"start": calendar.iso(dates[first]), "every": every, "window": window, "seed": plan.seed}
    settings = {"model": type(spec).__name__, **settings, **contest.settings, **options}
    found = Backtest(contest, steps, outcomes, settings, spec.notes)
    if doubt := unconverged(found.origins()):
        warnings.warn(doubt, ConvergenceWarning, stacklevel=2)
    if fitted:
        found._fit = fitted.forecasting_fit._fingerprint()  # noqa: SLF001
        fitted._note_backtest(found._summary_json())  # noqa: SLF001
    return found


def _contest(spec: Specification[Any], **choices: Any) -> Contest:
    given = {name: value for name, value in choices.items() if value is not None}
    if unknown := [name for name in given if name not in inspect.signature(spec.contest).parameters]:
        raise ZooError(f"the backtest of a {type(spec).__name__} has no {unknown[0]}; leave that option out")
    return spec.contest(**given)


@dataclass(frozen=True, eq=False)
class _Plan:
    contest: Contest
    dates: pd.Index
    options: dict[str, Any]
    seed: int
    known_notes: tuple[str, ...]

    def fold(self, origin: Origin) -> Fold:
        dates, frames = self.dates, self.contest.frames
        today, last = dates[origin.stop - 1], dates[min(origin.end + self.contest.beyond, len(dates)) - 1]
        past = {name: frame[frame.index <= today] for name, frame in frames.items()}
        later = {name: frame[(frame.index > today) & (frame.index <= last)] for name, frame in frames.items()}
        forecast = next(iter(frames))
        past[forecast] = past[forecast].iloc[origin.start :]
        return Fold(past, later, origin.end - origin.stop, derived_seed(self.seed, origin.stop))

    def file_name(self, origin: Origin, described: list[Any]) -> str:
        fold = self.fold(origin)
        later = {f"later {name}": frame for name, frame in fold.later.items()}
        return file_name([*described, fold.steps, fold.seed], {**fold.past, **later})

    def scored(self, origin: Origin) -> xr.Dataset:
        fold = self.fold(origin)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ZooWarning)  # The notes and verdicts are gathered instead.
            result = self.contest.specify(fold.past).fit(**self.options, seed=fold.seed, progressbar=False)
            scored = self.contest.scored(result, fold)
        notes = [*result.notes, *scored.attrs.get("notes", "").splitlines()]
        diagnostics = result.diagnostics()
        return scored.assign_attrs(
            notes="\n".join(note for note in notes if note not in self.known_notes),
            converged=int(diagnostics.converged),
            verdict=diagnostics.verdict,
        )
