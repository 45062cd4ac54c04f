"""The backtest of any model of funds on factors: the same rivals, outcomes and scores for each."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.annual import mean_scale
from zoo.core import calendar
from zoo.core.contest import Contest, Fold, Frames
from zoo.core.funds import measures, rivals
from zoo.core.funds.later import Later
from zoo.core.funds.outcomes import later_alphas
from zoo.core.funds.predictive import Forecaster
from zoo.core.funds.regressions import Regressions
from zoo.core.scores import MODEL, Measure
from zoo.data import marks, periods
from zoo.data.alignment import labels_like
from zoo.data.gate import Matched
from zoo.words import count, several

RATE = 0.1
_METHODS = [MODEL, *rivals.RIVALS]


class FundContest(Contest):
    """`tables` names the frames beside the funds, with their columns. Forecasts are given the first one's returns.

    A fund is skilled above `hurdle`, and `own` says what is particular to the model.
    """

    rivals = rivals.RIVALS

    def __init__(
        self, matched: Matched, tables: Mapping[str, Sequence[str]], *, lags: int, hurdle: float, own: str
    ) -> None:
        history = _on_the_funds_calendar(matched)
        frames = {name: history[list(columns)] for name, columns in tables.items() if len(columns)}
        self.frames = {name: _vouched(frame) for name, frame in {"funds": matched.funds, **frames}.items()}
        self.periods_per_year, self._year = matched.periods_per_year, max(round(matched.periods_per_year), 1)
        self._given, self._lags, self._hurdle = next(iter(tables)), lags, hurdle
        # A second year lends betas to a first that is too short for its own.
        self.beyond = 2 * self._year - 1
        self.method = (
            f"Each fund's excess return is forecast given the {self._given} of its date, with no update between "
            f"fits. {own} Rolling OLS has the last {rivals.YEARS} years and Student-t errors. Shrunk OLS pulls each "
            "coefficient towards the funds' average, and zero alpha keeps only those betas. Their shortlists are "
            f"Benjamini and Hochberg's, at {RATE:.0%}, for an alpha above {hurdle:g}%. A later alpha is that of the "
            "next year, or until the fund dies, in percent a year. Its betas come from after the origin where they "
            "can, so that it shares no error with a forecast."
        )

    @abstractmethod
    def forecaster(self, result: Any) -> Forecaster: ...

    @abstractmethod
    def expected(self, result: Any, living: pd.Index) -> tuple[np.ndarray, np.ndarray]:
        """Of the funds `living`: the mean alpha of the next year, and whether each is shortlisted at `RATE`."""

    def as_matched(self, past: Frames) -> dict[str, Any]:
        """The frames without the funds yet unborn, and the options under which a model takes them as they are."""
        names = [column for name, frame in past.items() if name != "funds" for column in frame]
        return {
            **past,
            "funds": past["funds"].dropna(axis=1, how="all"),
            "risk_free": False,
            "excess": True,
            "total_returns": dict.fromkeys(names, False),
            "periods_per_year": self.periods_per_year,
        }

    def scored(self, result: Any, fold: Fold) -> xr.Dataset:
        forecaster, stop, scale = (
            self.forecaster(result),
            len(fold.past["funds"]),
            mean_scale(self.periods_per_year),
        )
        whole = self._whole(fold, forecaster.last)
        design = np.column_stack(
            [np.ones(len(whole.ahead)), scale * whole.lagged(whole.regressors[0].columns)]
        )
        complete, funds = np.asarray(~np.isnan(design).any(axis=1)), whole.funds.columns
        returns, design = np.where(complete[:, None], scale * whole.funds, np.nan), np.nan_to_num(design)
        window = slice(max(stop - round(rivals.YEARS * self.periods_per_year), 0), stop)
        able = funds.isin(forecaster.funds) & rivals.can_be_fitted(returns[window], design[window])
        fitted = rivals.fit_rivals(returns[window][:, able], design[window]) if able.any() else {}

        rows = stop + np.flatnonzero(complete[stop : stop + fold.steps])
        came = ~np.isnan(returns[rows]).all(axis=0)
        scores = np.full((len(_METHODS), 2, fold.steps, len(funds)), np.nan)
        scores[0][:, rows[:, None] - stop, able & came] = forecaster.scores(
            whole.rows(rows), funds[able & came]
        )
        for own, rival in zip(scores[1:], fitted.values(), strict=False):
            own[:, rows[:, None] - stop, able] = rival.scores(returns[rows][:, able], design[rows])
            own[0] += np.log(scale)

        a_month = max(round(self.periods_per_year / 12), 1)
        living = able & ~np.isnan(returns[:stop][complete[:stop]][-a_month:]).all(axis=0)
        alphas = np.full((len(_METHODS), 2, len(funds)), np.nan)
        alphas[0][:, living] = self.expected(result, funds[living])
        for own, (name, rival) in zip(alphas[1:], fitted.items(), strict=False):
            listed = rivals.benjamini_hochberg(rival.p_values(self._hurdle)[living[able]], RATE)
            own[:, living] = (rival.coefficients[living[able], 0], listed) if name != rivals.ZERO else 0

        notes = self._notes(funds[came & ~able], whole.funds.index[stop:], complete[stop : stop + fold.steps])
        by_date, by_fund = ("method", "date", "series"), ("method", "series")
        later_alpha, held = self._outcomes(returns, design, stop)
        variables = {
            "log_score": (by_date, scores[:, 0]),
            "probability_lower": (by_date, scores[:, 1]),
            "forecast_alpha": (by_fund, alphas[:, 0]),
            "shortlisted": (by_fund, alphas[:, 1]),
            "later_alpha": ("series", later_alpha),
            "periods_held": ("series", held),
        }
        return xr.Dataset(variables, {"method": _METHODS, "series": list(funds)}, {"notes": "\n".join(notes)})

    def measures(self, record: xr.Dataset) -> list[Measure]:
        return measures.measures(record, self._year)

    def tables(self, record: xr.Dataset) -> dict[str, pd.DataFrame]:
        return measures.tables(record)

    def _whole(self, fold: Fold, last: Any) -> Later:
        """The fold's past and later dates together."""
        funds = pd.concat([fold.past["funds"], fold.later["funds"]])
        history = funds.iloc[:, :0]
        if self._given in fold.past:
            history = pd.concat([fold.past[self._given], fold.later[self._given]])
        places = history.index.get_indexer(funds.index)
        return Later.of(funds, history, places, history.index.get_loc(last), self._lags)

    def _outcomes(self, returns: np.ndarray, design: np.ndarray, stop: int) -> np.ndarray:
        """Each fund's alpha in the next year, and the periods of it that it lived."""
        if len(returns) < stop + self._year:
            return np.full((2, returns.shape[1]), np.nan)
        spans = slice(stop), slice(stop, stop + self._year), slice(stop + 2 * self._year)
        past, coming, whole = (Regressions.of(returns[rows], design[rows]) for rows in spans)
        return np.array([later_alphas(past, coming, whole), coming.count])

    def _notes(self, young: pd.Index, dates: pd.Index, complete: np.ndarray) -> list[str]:
        notes = []
        if len(young):
            notes.append(
                f"{count(len(young), 'fund')} had too few returns, or none yet, to be forecast: {several(young, 3)}."
            )
        if lost := [calendar.iso(date) for date in dates[: len(complete)][~complete]]:
            notes.append(
                f"Nothing is forecast where one of the {self._given} is missing: {several(lost, 3)}."
            )
        if len(dates) < self._year:
            notes.append("Less than a year follows, so the returns are scored and the alphas are not.")
        return notes


def _on_the_funds_calendar(matched: Matched) -> pd.DataFrame:
    """The regressors' whole history, with each row that goes with a fund's date labelled as that is."""
    index, history, found = matched.funds.index, matched.history, matched.places >= 0
    shared = history.iloc[matched.places[found]].set_axis(index[found])
    if not periods.is_dated(index):  # Arrays that end together are numbered apart.
        return history.set_axis(history.index + shared.index[0] - history.index[matched.places[found][0]])
    rest = history.iloc[np.setdiff1d(np.arange(len(history)), matched.places)]
    rest = rest.set_axis(labels_like(index, rest.index))
    # Where the funds follow the regressors a period late, the row before the shared ones has a label of theirs.
    frequency = periods.frequency_of_steps(np.diff(periods.calendar_days(index)).astype(int)) or "daily"
    taken = np.isin(periods.period_numbers(rest.index, frequency), periods.period_numbers(index, frequency))
    return pd.concat([shared, rest[~taken]]).sort_index()


def _vouched(frame: pd.DataFrame) -> pd.DataFrame:
    """The whole was screened, and a short part of it could be mistaken for other units."""
    frame = frame.copy()
    frame.attrs = {marks.SCREENED: True}
    marks.mark(frame, marks.STATED, frame.columns)
    return frame
