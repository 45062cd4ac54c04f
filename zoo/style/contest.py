"""The style model's backtest: how well its mix tracks each fund later, beside Sharpe's regression."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from zoo.annual import sd_scale
from zoo.core.contest import Contest, Fold, Frames
from zoo.core.scores import MODEL, Measure
from zoo.data import marks
from zoo.data.gate import Matched
from zoo.errors import ZooError
from zoo.style.rivals import sharpe_forecast
from zoo.words import several

_FEWEST_RETURNS = 24


class StyleContest(Contest):
    """`build` makes the model, with these `options` and `priors`."""

    def __init__(
        self,
        build: Callable[..., Any],
        matched: Matched,
        options: Mapping[str, Any],
        priors: Mapping[str, Any],
    ) -> None:
        used = matched.funds.notna().any(axis=1) & matched.regressors.notna().all(axis=1)
        span = slice(*used.index[used][[0, -1]])
        self.frames = {"funds": matched.funds.loc[span].copy(), "styles": matched.regressors.loc[span].copy()}
        for frame in self.frames.values():  # Or a few wild dates, on their own, would look like percents.
            marks.mark(frame, marks.STATED, frame.columns)
        self.periods_per_year = year = matched.periods_per_year
        # The rate is already off.
        reading = {"excess": True, "total_returns": None, "risk_free": False, "periods_per_year": year}
        self._build, self._options, self._priors = build, {**options, **reading}, priors
        self._window = max(round(3 * year), 2 * matched.regressors.shape[1], _FEWEST_RETURNS)
        self.rivals = {
            "rolling": f"Sharpe's regression on the last {self._window} returns",
            "whole_sample": "Sharpe's regression on all the returns",
        }
        self.method = (
            "Each fund's return is forecast given the styles' on the same date, and every method is held as it was "
            "at the origin. Tracking error is the standard deviation of the fund's return less the mix's, in percent "
            "a year. The regressions have an intercept, Student-t errors, and the model's controls and cash. A fund "
            f"enters at the first origin with {_FEWEST_RETURNS} of its returns, and stays until it dies."
        )

    def specify(self, past: Frames) -> Any:
        funds = past["funds"].loc[:, self._counts(past) >= _FEWEST_RETURNS]
        if funds.columns.empty:
            raise ZooError(f"no fund has {_FEWEST_RETURNS} returns to fit; start later, or widen the window")
        # Whether there is a prior on cash depends on the styles so far.
        priors = dict(self._priors)
        cash = priors.pop("cash", None)
        spec = self._build(funds, past["styles"], **self._options, priors=priors)
        return spec.with_priors(cash=cash) if cash is not None and "cash" in spec.priors else spec

    def scored(self, result: Any, fold: Fold) -> xr.Dataset:
        funds, styles, samples = fold.later["funds"], fold.later["styles"], result.spec.inputs.samples
        complete, notes = styles.notna().all(axis=1), []
        came = funds[complete].notna().any()
        if len(young := funds.columns[came & (self._counts(fold.past) < _FEWEST_RETURNS)]):
            notes.append(f"Not yet forecast, with under {_FEWEST_RETURNS} returns: {several(young, 10)}.")
        names = [fund for fund in samples if came[fund]]
        found = np.full((2, 1 + len(self.rivals), len(funds), len(names)), np.nan)
        if names:
            scores = result.log_score(funds[names], styles).set_index(["fund", "date"])
        for place, fund in enumerate(names):
            past, rows = samples[fund], (complete & funds[fund].notna()).to_numpy()
            design, held = (styles.loc[rows, list(own)].to_numpy() for own in (past.styles, past.controls))
            later = replace(
                past, dates=funds.index[rows], returns=funds[fund].to_numpy()[rows], design=design, held=held
            )
            cash = "cash" in result.spec.priors
            whole = sharpe_forecast(past, later, cash)
            try:
                rolling = sharpe_forecast(
                    past.between(max(len(past) - self._window, 0), len(past)), later, cash
                )
            except ZooError:
                notes.append(
                    "Where the styles were collinear in its window, the rolling regression used all returns."
                )
                rolling = whole
            own = (later.returns - scores["error"][fund].to_numpy(), scores["log_score"][fund].to_numpy())
            for method, (mix, log_score) in enumerate([own, rolling, whole]):
                found[:, method, rows, place] = later.returns - mix, log_score
        dims = "method", "date", "series"
        labels = {"method": [MODEL, *self.rivals], "series": np.array(names, dtype=str)}
        return xr.Dataset(
            {"error": (dims, found[0]), "log_score": (dims, found[1])}, labels, {"notes": "\n".join(notes)}
        )

    def measures(self, record: xr.Dataset) -> list[Measure]:
        def annual_sd(mean: float, square: float) -> float:
            return sd_scale(self.periods_per_year) * np.sqrt(np.maximum(square - mean**2, 0))

        errors = [record["error"], record["error"] ** 2]
        return [
            Measure("tracking_error", "the tracking error, in percent a year,", errors, "lower", annual_sd),
            Measure("log_score", "the log score a return", [record["log_score"]]),
        ]

    @staticmethod
    def _counts(past: Frames) -> pd.Series:
        funds = past["funds"]
        return funds[past["styles"].loc[funds.index].notna().all(axis=1)].count()
